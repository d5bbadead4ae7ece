"""What can be asked: each subject's calculation, its kept results, and reports of several."""
