#!lua flags=allow-oom
-- Returns a caller's calls in their current second, and the milliseconds left of it.
redis.set_repl(redis.REPL_REPLICA)
local calls = redis.call('INCR', args.key)
if calls == 1 then redis.call('PEXPIRE', args.key, 1000) end
return {calls, redis.call('PTTL', args.key)}
