"""Long work: jobs that can be watched and stopped, and the executors that run them."""
