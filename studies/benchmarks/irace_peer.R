# iRace with its defaults, on a target that is served over a loopback socket and so is never
# loaded twice. A request is a line of runs, separated by ";", and the answer a line of costs.
# Arguments: parameter file, instances, budget, seed, test type, port, target-runner or "", a
# bound or 0, and a file of initial configurations or "".
# With a bound, iRace caps, a run's cost is its time, and the budget is one of time.
suppressMessages(library(irace))
arguments <- commandArgs(trailingOnly = TRUE)
parameters <- readParameters(arguments[1], digits = 10)
bound <- as.numeric(arguments[8])
server <- socketConnection("127.0.0.1", as.integer(arguments[6]), blocking = TRUE, open = "r+",
                           timeout = 3600, options = "no-delay")

as_line <- function(configuration) paste(unlist(configuration[parameters$names]), collapse = " ")

run_batch <- function(experiments, ...) {
  lines <- vapply(experiments, function(e) {
    paste(e$instance, e$seed, as_line(e$configuration), if (bound > 0) e$bound)
  }, "")
  writeLines(paste(lines, collapse = ";"), server)
  costs <- as.numeric(strsplit(readLines(server, n = 1), " ")[[1]])
  lapply(costs, function(cost) list(cost = cost, time = if (bound > 0) cost else NA))
}

target <- if (nzchar(arguments[7])) {
  list(targetRunner = arguments[7], parallel = 2)
} else {
  list(targetRunner = function(experiment, scenario) run_batch(list(experiment))[[1]],
       targetRunnerParallel = run_batch)
}
budget <- if (bound > 0) {
  list(maxTime = as.integer(arguments[3]), capping = TRUE, boundMax = bound)
} else {
  list(maxExperiments = as.integer(arguments[3]))
}
# iRace 4 has the parameters in its scenario, where 3.5 has only their digits.
is_version_4 <- packageVersion("irace") >= "4"
space <- if (is_version_4) list(parameters = parameters) else list(digits = 10)
tune <- function(scenario) if (is_version_4) irace(scenario) else irace(scenario, parameters)
scenario <- defaultScenario(c(target, budget, space, list(
  instances = as.character(seq_len(as.integer(arguments[2])) - 1),
  seed = as.integer(arguments[4]),
  testType = arguments[5],
  configurationsFile = arguments[9],
  logFile = "",
  quiet = TRUE
)))
# iRace refuses a budget that is too small for its default iterations; it then gets fewer.
for (iterations in c(0, 6:1)) {
  scenario$nbIterations <- iterations
  invisible(capture.output(elites <- try(tune(scenario), silent = TRUE)))
  if (!inherits(elites, "try-error")) break
  if (!grepl("budget", elites)) stop(elites)
}
cat(as_line(elites[1, ]), "\n")
close(server)
