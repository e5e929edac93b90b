#!lua flags=allow-oom
-- Returns a question's plan, how often it has now been taken, and whether its answers have been thought ahead of. Nil
-- if it is not ready. A full search that a second taker wants is kept for many more.
-- needs: job
local state, result, lasting = unpack(redis.call('HMGET', args.key, 'state', 'result', 'lasting'))
if state ~= 'done' then return false end
local takers = redis.call('HINCRBY', args.key, 'takers', 1)
if takers == 2 and lasting == '1' and args.shared_ms then keep(args.derived, args.key, args.shared_ms) end
return {result, takers, redis.call('HGET', args.ahead, 'state') == 'done' and 1 or 0}
