#!lua flags=allow-oom
-- Asks for a job's result, and queues the job if need be. A waiting call repeats this, which keeps the job wanted.
-- Returns the job's state or an obstacle, its result or progress, and how many processes to wake for it.
-- needs: job
-- needs: turns
local job, rules = read(args.key), LANES[args.lane]

-- How many jobs in this lane the session's calls wait for already.
local function jobs_of_session()
  local count = 0
  for _, key in ipairs(redis.call('SMEMBERS', args.session_jobs)) do
    local other = read(key)
    if not is_unfinished(other) or other.wanted < now then
      redis.call('SREM', args.session_jobs, key)
    elseif other.lane == args.lane then
      count = count + 1
    end
  end
  return count
end

local function has_room()
  first_in_line(args.lane, args.namespace)
  if args.lane == 'think-ahead' and first_in_line('questions', args.namespace) then return false end
  return redis.call('ZCARD', KEY.lane:format(args.lane, args.namespace)) < args.room * processes(rules.queue)
end

-- Returns the obstacle, if there is one.
local function queue()
  local earlier = args.session_jobs and jobs_of_session() or 0
  if earlier >= args.most_of_session or not has_room() then return 'full' end
  if not args.input then return 'needs input' end
  -- A session that asks for much goes behind those that ask for little.
  local due = now + rules.delay_ms + earlier * args.session_delay_ms
  local wanted = now + rules.patience_ms
  move(job, 'submit', {
    job = args.job, input = args.input, namespace = args.namespace, lane = args.lane, due = due, wanted = wanted,
  })
  keep(args.derived, job.key, rules.patience_ms + args.longest_ms)
  if args.session_jobs then
    redis.call('SADD', args.session_jobs, job.key)
    redis.call('PEXPIRE', args.session_jobs, args.longest_ms)
  end
end

redis.call('ZADD', KEY.active, now, args.namespace)
if job.state ~= 'absent' and not is_unfinished(job) then
  return {job.state, redis.call('HGET', job.key, 'result'), 0}
end
if redis.call('EXISTS', args.owner) == 0 then return {'orphaned', '', 0} end
if processes(rules.queue) == 0 then return {'unserved', '', 0} end

if job.state == 'running' and job.lease < now then move(job, 'expire') end
local obstacle
if job.state == 'absent' then
  obstacle = queue()
else
  redis.call('HSET', job.key, 'wanted', now + rules.patience_ms)
  if job.state == 'queued' then join_line(job) end  -- In case the line was lost.
end
if obstacle then return {obstacle, '', 0} end

-- A busy process looks for its next job by itself.
local wake = job.state == 'queued' and idle_processes(rules.queue) > 0 and processes(rules.queue) or 0
return {job.state, redis.call('HGET', job.key, 'progress') or '', wake}
