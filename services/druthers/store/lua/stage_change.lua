#!lua
-- Holds one batch of a large change until change_catalogue applies them all.
redis.set_repl(redis.REPL_REPLICA)
redis.call('HSET', args.staged, args.number, args.batch)
redis.call('EXPIRE', args.staged, args.seconds)
