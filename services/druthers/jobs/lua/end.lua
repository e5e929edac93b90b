#!lua flags=allow-oom
-- Ends a claim with an event, and tells those who wait. If another job could start now, returns its queue and how
-- many processes serve that.
-- needs: job
-- needs: turns
-- needs: results
local job = read(args.key)
if is_unfinished(job) then cache_posterior() end

if args.result then
  store_result(job, args.event, 1)
elseif job.holder == args.claim then  -- A late result is as good as any, but a late failure says nothing of the next try.
  redis.call('HDEL', job.key, 'holder')
  if args.event == 'give way' then redis.call('HINCRBY', job.key, 'attempts', -1) end
  move(job, args.event)
  if job.state == 'absent' then announce(job, '') end
end

for _, set in ipairs(claim_sets(args.queues, args.namespace, args.lane)) do redis.call('ZREM', set, args.claim) end
local following = next_job(args.queues)
if not following then return false end
local queue = LANES[following.lane].queue
return {queue, math.max(1, processes(queue))}
