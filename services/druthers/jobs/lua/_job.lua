-- Jobs can be lost without harm, so their writes stay out of the append-only file and wait for no disk.
redis.set_repl(redis.REPL_REPLICA)

local function read(key)
  local state, lane, namespace, due, wanted, lease, holder =
    unpack(redis.call('HMGET', key, 'state', 'lane', 'namespace', 'due', 'wanted', 'lease', 'holder'))
  return {
    key = key, state = state or 'absent', lane = lane, namespace = namespace, holder = holder,
    due = tonumber(due), wanted = tonumber(wanted), lease = tonumber(lease),
  }
end

local function is_unfinished(job)
  return job.state == 'queued' or job.state == 'running'
end

local function join_line(job)
  redis.call('ZADD', KEY.lane:format(job.lane, job.namespace), job.due, job.key)
  redis.call('ZADD', KEY.waiting, 'NX', now, job.namespace)
end

-- Applies an event, if the table allows it in the job's state, and sets the fields in `changes`.
local function move(job, event, changes)
  local target = TRANSITIONS[event][job.state]
  if not target then return false end
  if job.state == 'queued' then redis.call('ZREM', KEY.lane:format(job.lane, job.namespace), job.key) end
  job.state = target
  if target == 'absent' then
    redis.call('UNLINK', job.key)
    return true
  end
  local fields = {'state', target}
  for name, value in pairs(changes or {}) do
    job[name] = value
    table.insert(fields, name)
    table.insert(fields, value)
  end
  redis.call('HSET', job.key, unpack(fields))
  if target == 'queued' then join_line(job) end
  return true
end

-- Lets a derived key expire. Its owner lists it until then, so that a deletion finds it.
local function keep(derived, key, ms)
  redis.call('PEXPIRE', key, ms)
  redis.call('ZREMRANGEBYSCORE', derived, '-inf', now)
  redis.call('ZADD', derived, now + ms + 1000, key)
  if redis.call('PTTL', derived) < ms + 1000 then redis.call('PEXPIRE', derived, ms + 1000) end
end
