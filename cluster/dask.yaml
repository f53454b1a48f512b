# Dask settings for ridefair's work. Point DASK_CONFIG at this file for the scheduler and for every worker,
# or copy it into ~/.config/dask/. `ridefair cluster` and the local cluster apply them by themselves.
distributed:
  admin:
    tick:
      limit: 1h  # A solver may keep the interpreter for a while.
      interval: 500ms  # Checking on that more often takes time from the workers.
  scheduler:
    work-stealing-interval: 100ms  # A free worker soon takes a task that waits behind a long solve.
    http:
      # TLS does not cover HTTP, which anyone on the machine can read. So there are no pages of logs, stacks or tasks.
      routes: [distributed.http.scheduler.prometheus, distributed.http.health, distributed.http.statics]
  worker:
    http:
      routes: []
    profile:
      enabled: false  # The profiler can deadlock a worker on Python 3.11.
    memory:
      # A worker's memory is its running task's: nothing can spill, and a paused worker would never go on.
      target: false
      spill: false
      pause: false
  nanny:
    pre-spawn-environ:
      MALLOC_TRIM_THRESHOLD_: null  # Handing freed memory back at once slows work on large arrays.
