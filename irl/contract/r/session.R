# Serves one method for session.py. Each line on standard input says that a request is in its file;
# the answer goes to another file, and a mark on standard output says that it is there.
# The method has the global environment to itself, and nothing that it defines is seen from here.
local(envir = new.env(parent = baseenv()), {
  if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", "C.UTF-8"))
  folder <- Sys.getenv("IRL_R_FOLDER")
  mark <- paste0("\035", Sys.getenv("IRL_R_MARK"), "\035")
  MOST_WARNINGS <- 50

  # The format that exchange.py describes.

  kinds <- c("NULL", "double", "integer", "logical", "character", "list")
  read_doubles <- function(from, count) readBin(from, "double", count, endian = "little")
  write_doubles <- function(to, ...) writeBin(as.double(c(...)), to, endian = "little")

  read_value <- function(from) {
    kind <- kinds[read_doubles(from, 1) + 1]
    count <- read_doubles(from, 1)
    if (kind == "NULL") return(NULL)
    if (kind == "list") {
      labels <- read_value(from)
      return(structure(lapply(seq_len(count), function(i) read_value(from)), names = labels))
    }
    if (kind == "character") {
      read_text <- function(i) rawToChar(readBin(from, "raw", read_doubles(from, 1)))
      return(`Encoding<-`(vapply(seq_len(count), read_text, ""), "UTF-8"))
    }
    shape <- read_doubles(from, read_doubles(from, 1))
    value <- readBin(from, kind, count, endian = "little")
    if (length(shape) > 1) dim(value) <- shape
    value
  }

  write_value <- function(value, to) {
    if (is.data.frame(value) || (isS4(value) && length(dim(value)) == 2)) value <- as.matrix(value)
    if (is.null(value)) {
      write_doubles(to, 0, 0)
    } else if (is.numeric(value) || is.logical(value)) {
      shape <- if (is.null(dim(value))) length(value) else dim(value)
      kind <- if (is.logical(value) && !anyNA(value)) 3 else 1
      write_doubles(to, kind, length(value), length(shape), shape)
      writeBin(as.double(value), to, endian = "little")
    } else if (is.list(value)) {
      write_doubles(to, 5, length(value))
      write_value(as.character(names(value)), to)
      for (item in unclass(value)) write_value(item, to)
    } else {
      texts <- if (is.character(value)) enc2utf8(value) else paste0("<", class(value)[1], ">")
      write_doubles(to, 4, length(texts))
      for (bytes in lapply(texts, charToRaw)) {
        write_doubles(to, length(bytes))
        writeBin(bytes, to)
      }
    }
  }

  # The method's code.

  files <- list()  # the text of the method and of the files that it names
  home <- ""       # the method's folder
  others <- NULL   # files that it has sourced by a computed path
  held <- list()   # states and raw results, by the number that Python knows them by

  evaluate <- function(name, where) {
    lines <- strsplit(files[[name]], "\n", fixed = TRUE)[[1]]
    code <- parse(text = lines, srcfile = srcfilecopy(name, lines), keep.source = TRUE)
    eval(code, where)
  }

  attach(name = "irl", warn.conflicts = FALSE, list(
    unavailable = function(...) stop(errorCondition(paste0(...), class = "irl_unavailable")),
    source = function(file, local = FALSE, ...) {
      if (!is.environment(local)) local <- if (local) parent.frame() else globalenv()
      if (!is.character(file)) return(base::source(file, local, ...))
      if (file %in% names(files)) return(invisible(evaluate(file, local)))
      if (file.exists(file.path(home, file))) file <- file.path(home, file)
      others <<- union(others, normalizePath(file, mustWork = FALSE))
      base::source(file, local, ...)
    }
  ))

  own <- function(name) get0(name, globalenv(), mode = "function", inherits = FALSE)

  # The installed version of these packages, and of all that they need.
  versions_of <- function(waiting) {
    found <- list()
    while (length(waiting)) {
      name <- waiting[1]
      waiting <- waiting[-1]
      file <- system.file("DESCRIPTION", package = name)
      if (name %in% c("R", names(found)) || !nzchar(file)) next
      fields <- read.dcf(file, c("Version", "Priority", "Depends", "Imports"))[1, ]
      found[[name]] <- if (identical(fields[["Priority"]], "base")) "" else fields[["Version"]]
      needs <- unlist(strsplit(fields[3:4][!is.na(fields[3:4])], ","))
      waiting <- c(waiting, setdiff(trimws(sub("\\(.*", "", needs)), ""))
    }
    found
  }

  as_sample <- function(sample) {
    X <- sample[["X"]]
    if (is.list(X) && nzchar(system.file(package = "Matrix"))) {
      library("Matrix", warn.conflicts = FALSE)
      sample$X <- methods::new("dgCMatrix", i = X$i, p = X$p, x = X$x, Dim = X$shape)
    } else if (is.list(X)) {
      warning("the package Matrix is not installed, so the sparse X is passed as a dense one")
      sample$X <- matrix(0, X$shape[1], X$shape[2])
      sample$X[cbind(X$i + 1L, rep(seq_len(X$shape[2]), diff(X$p)))] <- X$x
    }
    if (is.matrix(sample[["y"]])) {
      colnames(sample$y) <- c(if (ncol(sample$y) == 2) "time" else c("start", "stop"), "status")
    }
    sample
  }

  steps <- list(
    load = function(request) {
      files <<- request$files
      home <<- request$home
      evaluate(names(files)[1], globalenv())
      # Compiled now, or R would do it while the clock runs.
      for (name in ls(globalenv(), all.names = TRUE)) {
        if (typeof(own(name)) == "closure" && !isS4(own(name))) {
          compiled <- compiler::cmpfun(own(name), list(suppressAll = TRUE))
          assign(name, `attributes<-`(compiled, attributes(own(name))), globalenv())
        }
      }
      declared <- c("REQUIRES", "TOLERANCES", "VARIANTS", "FILES", "TRAITS")
      values <- mget(intersect(declared, ls(globalenv())), globalenv())
      if (!is.null(values[["TRAITS"]])) values$TRAITS <- as.list(values$TRAITS)
      c(values, list(has_run = !is.null(own("run"))))
    },
    versions = function(request) c(list(R = format(getRversion())), versions_of(request$packages)),
    import = function(request) for (name in request$packages) requireNamespace(name, quietly = TRUE),
    prepare = function(request) {
      problem <- as_sample(request$problem)
      if (!is.null(problem$validation)) problem$validation <- as_sample(problem$validation)
      set.seed(problem$seed)
      prepare <- own("prepare")
      held[request$keep_as] <<- list(if (is.null(prepare)) problem else prepare(problem))
      NULL
    },
    collect_garbage = function(request) invisible(gc(FALSE))[0],
    run = function(request) {
      run <- own("run")
      state <- held[[request$state]]
      before <- loadedNamespaces()
      start <- Sys.time()
      raw <- run(state)
      seconds <- unclass(Sys.time()) - unclass(start)
      held[request$keep_as] <<- list(raw)
      list(seconds = seconds, was_warm = all(loadedNamespaces() %in% before))
    },
    read = function(request) {
      read <- own("read")
      state <- held[[request$state]]
      raw <- held[[request$raw]]
      if (is.null(read)) raw else read(state, raw)
    }
  )

  # Errors and warnings.

  # The lines of the method's files that are being run, outermost first.
  places <- function() {
    calls <- sys.calls()
    refs <- lapply(seq_along(calls), function(frame) {
      # A function without braces has no mark on its body, so its own first line stands in.
      list(attr(calls[[frame]], "srcref"), attr(sys.function(frame), "srcref"))
    })
    refs <- Filter(
      function(ref) inherits(ref, "srcref") && attr(ref, "srcfile")$filename %in% names(files),
      unlist(refs, recursive = FALSE)
    )
    unique(vapply(refs, function(r) paste0(attr(r, "srcfile")$filename, ", line ", r[1]), ""))
  }

  told <- function(condition) {
    call <- conditionCall(condition)
    name <- if (is.call(call)) deparse(call[[1]])[1]
    says_little <- is.null(name) || !grepl("^[[:alpha:].]", name) ||
      name %in% c("eval", "parse", "doTryCatch", "as_sample")
    paste0(if (!says_little) paste0("in ", name, "(): "), conditionMessage(condition))
  }

  answer <- function(request) {
    held[request$drop] <<- NULL
    reply <- list(value = NULL, places = NULL, warnings = NULL)
    on_warning <- function(condition) {
      if (getOption("warn") >= 2) return()
      if (getOption("warn") >= 0 && length(reply$warnings) < MOST_WARNINGS) {
        place <- sprintf(" (%s)", utils::tail(places(), 1))
        reply$warnings <<- union(reply$warnings, paste0(told(condition), place))
      }
      if (!is.null(findRestart("muffleWarning"))) invokeRestart("muffleWarning")
    }
    on_interrupt <- function(condition) {
      cat("R was stopped at:", paste0("\n  ", places()), "\n", sep = "", file = stderr())
      quit("no", status = 130, runLast = FALSE)
    }
    tryCatch(
      reply["value"] <- list(withCallingHandlers(
        steps[[request$step]](request),
        error = function(condition) reply$places <<- places(),
        warning = on_warning,
        packageStartupMessage = function(condition) invokeRestart("muffleMessage"),
        interrupt = on_interrupt
      )),
      irl_unavailable = function(condition) reply$unavailable <<- conditionMessage(condition),
      packageNotFoundError = function(condition) reply$absent <<- condition$package,
      error = function(condition) reply$error <<- told(condition)
    )
    c(reply, list(sourced = others))
  }

  requests <- file("stdin", "r")
  repeat {
    # A method may have closed every connection.
    is_open <- tryCatch(summary(requests)$description == "stdin", error = function(e) FALSE)
    if (!is_open) requests <- file("stdin", "r")
    if (!length(readLines(requests, 1))) break
    from <- file(file.path(folder, "request"), "rb")
    request <- read_value(from)
    close(from)
    reply <- answer(request)
    to <- file(file.path(folder, "reply"), "wb")
    write_value(reply, to)
    close(to)
    rm(request, reply)
    while (sink.number()) sink()
    cat(mark)
    flush(stdout())
  }
})
