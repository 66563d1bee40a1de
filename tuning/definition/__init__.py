"""What a study is: its space, its settings, and the files and arguments that state them."""
