"""What can be asked: the inputs that each subject uses, its calculation and its section."""
