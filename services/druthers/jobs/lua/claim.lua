#!lua flags=allow-oom
-- Starts the job whose turn it is. Returns it with its input, its attempt and the pressure behind it, or nil.
-- needs: job
-- needs: turns

-- How many questions wait for each process that they may use. Another namespace counts as one, however many it has.
local function pressure(namespace)
  local share = shares(namespace)
  local total = redis.call('ZCARD', KEY.lane:format('questions', namespace)) / share
  for _, other in ipairs(redis.call('ZRANGE', KEY.waiting, 0, -1)) do
    local question = other ~= namespace and first_in_line('questions', other)
    if question and within_share(question) then total = total + 1 / math.max(1, processes('questions')) end
  end
  return total
end

local job = next_job(args.queues)
if not job then return false end
move(job, 'claim', {holder = args.claim, lease = now + LEASE_MS})
for _, set in ipairs(claim_sets(args.queues, job.namespace, job.lane)) do
  redis.call('ZREMRANGEBYSCORE', set, '-inf', now)
  redis.call('ZADD', set, now + LEASE_MS, args.claim)
end
redis.call('ZADD', KEY.waiting, 'XX', now, job.namespace)

local attempt = redis.call('HINCRBY', job.key, 'attempts', 1)
local described, input = unpack(redis.call('HMGET', job.key, 'job', 'input'))
return {described, input, attempt, tostring(pressure(job.namespace))}
