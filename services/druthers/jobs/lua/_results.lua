local function announce(job, result)
  -- Without the right to the channel, calls still find the result when they next ask.
  redis.pcall('PUBLISH', KEY.finished, job.key .. ' ' .. result)
end

local function cache_posterior()
  if not args.posterior then return end
  redis.call('SET', args.posterior.key, args.posterior.value)
  keep(args.derived, args.posterior.key, args.posterior.ms)
end

-- Ends a job with the result in `args`. `takers` counts those who are about to get it.
local function store_result(job, event, takers)
  if not move(job, event, {result = args.result, takers = takers, lasting = args.lasting}) then return end
  -- What is left says nothing of who asked.
  redis.call('HDEL', job.key, 'job', 'input', 'holder')
  keep(args.derived, job.key, args.result_ms)
  -- An earlier plan for this situation may have asked something else.
  if args.ahead then redis.call('UNLINK', args.ahead) end
  announce(job, job.state == 'done' and #args.result <= args.longest_announced and args.result or '')
end
