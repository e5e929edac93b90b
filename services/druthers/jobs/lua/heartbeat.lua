#!lua flags=allow-oom
-- Renews the leases of a worker process and of the job that it runs, if any.
-- needs: job
-- needs: turns
for queue in pairs(args.queues) do
  redis.call('ZREMRANGEBYSCORE', KEY.workers:format(queue), '-inf', now)
  redis.call('ZADD', KEY.workers:format(queue), now + LEASE_MS, args.process)
end
if not args.claim then return end

for _, set in ipairs(claim_sets(args.queues, args.namespace, args.lane)) do
  redis.call('ZADD', set, 'XX', now + LEASE_MS, args.claim)
end
local job = read(args.key)
if job.holder == args.claim then
  move(job, 'resume')
  redis.call('HSET', job.key, 'lease', now + LEASE_MS, 'progress', args.progress)
end
