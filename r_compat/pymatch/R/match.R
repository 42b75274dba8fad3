pymatch <- function() {
  tryCatch(reticulate::import("pymatch", convert = FALSE), error = function(e) {
    stop("The Python package is missing. Install pymatch-inference, and point RETICULATE_PYTHON ",
         "at that Python. (", conditionMessage(e), ")", call. = FALSE)
  })
}

# Plain lists, since reticulate's own conversion of data frames and arrays depends on the versions
# of pandas and NumPy.
as_python_column <- function(column) {
  pandas <- reticulate::import("pandas", convert = FALSE)
  if (is.character(column)) column <- factor(column)
  if (is.factor(column)) {
    codes <- as.integer(column) - 1L
    codes[is.na(codes)] <- -1L
    return(pandas$Categorical$from_codes(as.list(codes), as.list(enc2utf8(levels(column)))))
  }
  pandas$array(as.list(as.numeric(column)), dtype = "float64")
}

as_python_table <- function(columns, row_names) {
  values <- reticulate::py_dict(as.list(enc2utf8(names(columns))), unname(lapply(columns, as_python_column)))
  reticulate::import("pandas", convert = FALSE)$DataFrame(values, index = as.list(enc2utf8(row_names)))
}

# R evaluates the formula, so its terms mean what they do in R. Python gets finished columns.
model_columns <- function(formula, data) {
  frame <- stats::model.frame(formula, data, na.action = stats::na.pass)
  terms <- attr(frame, "terms")
  labels <- attr(terms, "term.labels")
  columns <- as.list(frame[1])
  for (k in seq_along(labels)) {
    variables <- which(attr(terms, "factors")[, k] > 0)
    if (length(variables) == 1 && is.null(dim(frame[[variables]]))) {
      columns <- c(columns, frame[variables])
    } else {
      expanded <- stats::model.matrix(terms, frame)
      columns <- c(columns, as.data.frame(expanded[, attr(expanded, "assign") == k, drop = FALSE]))
    }
  }
  names(columns) <- gsub("`", "", names(columns), fixed = TRUE)
  columns
}

run_design <- function(kind, formula, data, design, ...) {
  designs <- c("pair", "full", "nearest", "radius", "synthetic", "coarsened", "subclass")
  design <- match.arg(design, designs)
  pm <- pymatch()
  columns <- model_columns(formula, data)
  quoted <- paste0("`", names(columns), "`")
  text <- paste(quoted[1], "~", paste(c("1", quoted[-1]), collapse = " + "))
  others <- Filter(function(x) is.atomic(x) && is.null(dim(x)), data[setdiff(names(data), names(columns))])
  options <- list(...)
  if (is.numeric(options$rng)) options$rng <- as.integer(options$rng)
  table <- as_python_table(c(columns, others), rownames(data))

  # Python's warnings become R's.
  catcher <- reticulate::import("warnings", convert = FALSE)$catch_warnings(record = TRUE, action = "always")
  caught <- catcher$`__enter__`()
  on.exit(catcher$`__exit__`(NULL, NULL, NULL))
  match <- do.call(pm[[paste0(design, "_match")]], c(list(text, table), options))
  file <- tempfile(fileext = ".rds")
  on.exit(unlink(file), add = TRUE)
  pm$r$write_rds(match, file, kind)
  for (each in reticulate::py_to_r(caught)) warning(reticulate::py_str(each$message), call. = FALSE)
  readRDS(file)
}

pm_optmatch <- function(formula, data, design = "pair", ...) {
  result <- run_design("optmatch", formula, data, design, ...)
  attr(result, "call") <- match.call()
  result
}

pm_matchit <- function(formula, data, design = "pair", ...) {
  result <- run_design("matchit", formula, data, design, ...)
  environment(result$formula)$data <- data[names(result$treat), , drop = FALSE]
  result
}
