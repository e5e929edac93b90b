#!lua flags=allow-oom
-- Runs on the broker. More messages than processes would wake nobody more.
redis.set_repl(redis.REPL_REPLICA)
redis.call('LPUSH', args.list, args.message)
redis.call('LTRIM', args.list, 0, args.processes - 1)
