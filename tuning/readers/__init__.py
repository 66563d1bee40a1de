"""From study files, iRace's files and arguments to a `Study`."""
