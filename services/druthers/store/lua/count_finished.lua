#!lua
-- Counts a finished session once, and begins a refit if enough have come since the last one.
-- Returns the number of the refit that has not ended yet, or 0.
-- needs: populations
if redis.call('EXISTS', args.study, args.session) < 2 then return 0 end
local finished = redis.call('HINCRBY', args.study, 'finished', redis.call('HSETNX', args.session, 'finished', 1))
local last, finished_then = unpack(redis.call('HMGET', args.study, 'refit', 'finished_at_refit'))
local function has(field) return redis.call('HEXISTS', args.any_population:format(last), field) == 1 end
if last and not has('prior') and not has('failed') then return tonumber(last) end

-- Growing by a tenth keeps the number of fits, and of the priors that stay stored, logarithmic.
finished_then = tonumber(finished_then or 0)
if finished - finished_then < math.max(args.every, finished_then / 10) then return 0 end
local number = begin_population()
redis.call('HSET', args.study, 'refit', number, 'finished_at_refit', finished)
return number
