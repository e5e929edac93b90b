#!lua flags=allow-oom
-- Returns a caller's calls in their current period, and the milliseconds left of it.
redis.set_repl(redis.REPL_REPLICA)
local calls = redis.call('INCR', args.key)
if calls == 1 then redis.call('PEXPIRE', args.key, args.period_ms) end
return {calls, redis.call('PTTL', args.key)}
