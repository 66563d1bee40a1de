# Has iRace judge the configurations in a folder, and call its target-runner with the first few.
suppressMessages(library(irace))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
invisible(capture.output({
  parameters <- readParameters("parameters.txt", digits = as.integer(arguments[2]))
  rules <- if (file.size("forbidden.txt") > 0) irace:::readForbiddenFile("forbidden.txt")

  # 3.5's reader cannot check a dependent domain, so its sampler's limits are applied below.
  dependent <- parameters$names[vapply(parameters$domain, is.expression, TRUE)]
  unlimited <- parameters
  unlimited$domain[dependent] <- list(c(-Inf, Inf))
  configurations <- readConfigurationsFile("configurations.txt", unlimited)
}))

within_limits <- function(row) all(vapply(dependent, function(name) {
  limits <- irace:::getDependentBound(parameters, name, row)
  is.na(row[[name]]) || (limits[1] <= row[[name]] && row[[name]] <= limits[2])
}, TRUE))
allowed <- irace:::checkForbidden(configurations, rules)
cat(sum(vapply(seq_len(nrow(allowed)), function(k) within_limits(allowed[k, , drop = FALSE]), TRUE)))

scenario <- list(targetRunner = "./target-runner", debugLevel = 0, aclib = FALSE)
for (k in seq_len(min(nrow(configurations), as.integer(arguments[3])))) {
  irace::target.runner.default(list(
    id.configuration = k + 1, id.instance = 1, seed = 2147483647L, instance = "instance",
    configuration = configurations[k, parameters$names, drop = FALSE],
    switches = parameters$switches[parameters$names]
  ), scenario)
}
