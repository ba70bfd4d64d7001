"""Running blocks of paths: the time loop, threads, executors and stores. All private."""
