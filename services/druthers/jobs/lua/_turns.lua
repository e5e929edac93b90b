-- Whose turn it is. A process cannot be taken from a job at will, so fairness has to keep one free beforehand.

local function live(key)
  return redis.call('ZCOUNT', key, now, '+inf')
end

local function processes(queue)
  return live(KEY.workers:format(queue))
end

local function idle_processes(queue)
  return processes(queue) - live(KEY.busy:format(queue))
end

-- How many of the processes for questions a namespace may hold: in all, and with long jobs.
local function shares(namespace)
  local all = math.max(1, processes('questions'))
  local all_but_one = math.max(1, all - 1)
  local others = redis.call('ZCOUNT', KEY.active, now - ACTIVE_MS, '+inf')
  if tonumber(redis.call('ZSCORE', KEY.active, namespace) or 0) >= now - ACTIVE_MS then others = others - 1 end
  return others > 0 and all_but_one or all, all_but_one
end

-- How many it holds: in all, and with long jobs. The claim `ignored`, if any, counts as ended.
local function holdings(namespace, ignored)
  local function count(key)
    return live(key) - (ignored and redis.call('ZSCORE', key, ignored) and 1 or 0)
  end
  return count(KEY.running:format(namespace)), count(KEY.running_long:format(namespace))
end

local function fits_of(namespace)
  local count = 0
  for _, claim in ipairs(redis.call('ZRANGE', KEY.fitting, now, '+inf', 'BYSCORE')) do
    if redis.call('ZSCORE', KEY.running:format(namespace), claim) then count = count + 1 end
  end
  return count
end

-- A fit takes minutes. So all fits together leave a process free, and a namespace's other jobs do not wait for its own.
local function within_share(job, ignored)
  local share, long_share = shares(job.namespace)
  local held, held_long = holdings(job.namespace, ignored)
  if job.lane == 'populations' then return held < share and live(KEY.fitting) < long_share end
  held = held - fits_of(job.namespace)
  return held < share and (held_long < long_share or not LANES[job.lane].long)
end

-- The first job in a line that is still wanted. Those before it are dropped.
local function first_in_line(lane, namespace)
  local line = KEY.lane:format(lane, namespace)
  while true do
    local key = redis.call('ZRANGE', line, 0, 0)[1]
    if not key then return nil end
    local job = read(key)
    if job.state ~= 'queued' then
      redis.call('ZREM', line, key)
    elseif job.wanted < now then
      move(job, 'drop')
    else
      return job
    end
  end
end

local function comes_before(rank, other)
  for index, value in ipairs(rank) do
    if value ~= other[index] then return value < other[index] end
  end
  return false
end

-- The job that a process serving `queues` should start. Thinking ahead comes last. Before that goes the namespace that
-- holds the fewest processes, then the one whose turn was longest ago, and within it the job that is due first.
local function next_job(queues, ignored)
  local best, best_rank
  for place, namespace in ipairs(redis.call('ZRANGE', KEY.waiting, 0, -1)) do
    local waits = false
    for lane, rules in pairs(LANES) do
      local job = first_in_line(lane, namespace)
      waits = waits or job ~= nil
      if job and queues[rules.queue] and (not queues.questions or within_share(job, ignored)) then
        local held = holdings(namespace, ignored)
        local rank = {lane == 'think-ahead' and 1 or 0, held, place, job.due}
        if not best or comes_before(rank, best_rank) then best, best_rank = job, rank end
      end
    end
    if not waits then redis.call('ZREM', KEY.waiting, namespace) end
  end
  return best
end

-- The sets that count a claim for as long as its lease lasts.
local function claim_sets(queues, namespace, lane)
  local sets = {}
  for queue in pairs(queues) do table.insert(sets, KEY.busy:format(queue)) end
  if queues.questions then
    table.insert(sets, KEY.running:format(namespace))
    if lane == 'populations' then table.insert(sets, KEY.fitting) end
    if LANES[lane].long then table.insert(sets, KEY.running_long:format(namespace)) end
  end
  return sets
end
