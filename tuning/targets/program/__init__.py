"""A program as the target, started once for each run and with no shell.

A study states it in one of two ways, which differ in how the arguments are written and the cost is
read. A *command* is the key of that name in a study file. A *target-runner* follows iRace.
"""
