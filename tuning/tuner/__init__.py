"""Search and race: from the runs so far to the runs to make next. Nothing here runs or stores."""
