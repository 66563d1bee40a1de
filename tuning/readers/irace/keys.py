"""What becomes of each key of an iRace scenario, 3.5 and 4.x. docs/irace.md lists the same."""

import re

USED = (
    *("parameterFile", "forbiddenFile", "digits", "configurationsFile", "execDir"),
    *("trainInstancesDir", "trainInstancesFile", "testInstancesDir", "testInstancesFile"),
    *("targetRunner", "targetRunnerLauncher", "targetRunnerLauncherArgs", "targetCmdline"),
    *("targetRunnerRetries", "targetRunnerTimeout", "boundMax", "deterministic"),
    *("maxExperiments", "minExperiments", "maxTime", "minMeasurableTime", "boundPar", "capping"),
    *("seed", "parallel", "testNbElites", "testType", "boundDigits"),
)

# They steer iRace's own sampling, racing, capping or logging.
NOTICED = (
    *("firstTest", "eachTest", "confidence", "blockSize", "sampleInstances"),
    *("elitist", "elitistNewInstances", "elitistLimit", "softRestart", "softRestartThreshold"),
    *("nbIterations", "nbExperimentsPerIteration", "nbConfigurations", "minNbSurvival", "mu"),
    *("postselection", "testIterationElites", "loadBalancing", "mpi"),
    *("logFile", "debugLevel", "quiet", "scenarioFile", "budgetEstimation"),
    *("cappingType", "cappingAfterFirstTest", "boundType", "boundAsTimeout"),
)

# Refused unless switched off (0, FALSE, "" or NULL), with what to do instead.
REFUSED = {
    "targetEvaluator": "have the target-runner print the cost",
    "recoveryFile": "iRace's logs cannot be read; to resume a study, run its command again",
    "batchmode": "use a Dask cluster as the scheduler",
    "aclib": "use a target-runner that follows iRace's own protocol",
    "repairConfiguration": "use [forbidden], or repair in the target-runner",
    "targetRunnerParallel": "use parallel, or a Dask scheduler",
    "targetRunnerData": "it serves only an R function",
    "instances": "use trainInstancesFile",
    "testInstances": "use testInstancesFile",
    "initConfigurations": "use configurationsFile",
    "forbiddenExps": "use [forbidden] or forbiddenFile",
    "parameters": "use parameterFile",
}

PROGRAMS = ("targetRunner", "targetRunnerLauncher")  # a path, or a name to find on the PATH

# Any other key's flag is its name in lower case, with dashes.
_IRREGULAR_FLAGS = {
    "scenarioFile": ("--scenario", "-s"),
    "parameterFile": ("--parameter-file", "-p"),
    "logFile": ("--log-file", "-l"),
    "quiet": ("--quiet", "-q"),
    "elitist": ("--elitist", "-e"),
    "testNbElites": ("--test-num-elites",),
    "nbIterations": ("--iterations",),
    "nbExperimentsPerIteration": ("--experiments-per-iteration",),
    "minNbSurvival": ("--min-survival",),
    "nbConfigurations": ("--num-configurations",),
    "targetRunnerLauncherArgs": ("--target-runner-args", "--target-runner-launcher-args"),
}


def flags_of(key: str) -> tuple[str, ...]:
    return _IRREGULAR_FLAGS.get(key) or ("--" + re.sub("(?=[A-Z])", "-", key).lower(),)
