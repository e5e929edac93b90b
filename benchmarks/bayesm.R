# bayesm's hierarchical logit with its default priors. Arguments: the folder with tasks.csv, and a seed.
arguments <- commandArgs(trailingOnly = TRUE)
set.seed(as.integer(arguments[2]))
rows <- read.csv(file.path(arguments[1], "tasks.csv"), header = FALSE)
options <- max(rows[[2]])
people <- lapply(split(rows, rows[[1]]), function(own) {
  list(y = own[[2]][own[[3]] == 1], X = as.matrix(own[, -(1:3)]))
})

spent <- system.time(capture.output(
  fit <- bayesm::rhierMnlRwMixture(
    Data = list(p = options, lgtdata = people),
    Prior = list(ncomp = 1),
    Mcmc = list(R = 10000, keep = 10, nprint = 0)
  )
))
writeBin(c(spent[["user.self"]], fit$betadraw[, , 501:1000]), file.path(arguments[1], "fit.bin"))
