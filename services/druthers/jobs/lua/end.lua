#!lua flags=allow-oom
-- Ends a claim with an event, and tells those who wait. If another job could start now, returns its queue and how
-- many processes serve that.
-- needs: job
-- needs: turns
local job = read(args.key)

local function announce(result)
  -- Without the right to the channel, calls still find the result when they next ask.
  redis.pcall('PUBLISH', KEY.finished, job.key .. ' ' .. result)
end

if is_unfinished(job) and args.posterior then
  redis.call('SET', args.posterior.key, args.posterior.value)
  keep(args.derived, args.posterior.key, args.posterior.ms)
end

if args.result then
  if move(job, args.event, {result = args.result}) then
    -- What is left says nothing of who asked.
    redis.call('HDEL', job.key, 'job', 'input', 'holder')
    keep(args.derived, job.key, args.result_ms)
    announce(job.state == 'done' and #args.result <= args.longest_announced and args.result or '')
  end
elseif job.holder == args.claim then  -- A late result is as good as any, but a late failure says nothing of the next try.
  redis.call('HDEL', job.key, 'holder')
  if args.event == 'give way' then redis.call('HINCRBY', job.key, 'attempts', -1) end
  move(job, args.event)
  if job.state == 'absent' then announce('') end
end

for _, set in ipairs(claim_sets(args.queues, args.namespace, args.lane)) do redis.call('ZREM', set, args.claim) end
local following = next_job(args.queues)
if not following then return false end
local queue = LANES[following.lane].queue
return {queue, math.max(1, processes(queue))}
