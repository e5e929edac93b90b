#!lua flags=allow-oom
-- Returns each queue's waiting jobs and live processes. It also sounds the channel, so that listeners can tell a quiet
-- one from a dead one.
-- needs: job
-- needs: turns
redis.pcall('PUBLISH', KEY.finished, '')
local namespaces, counts = redis.call('ZRANGE', KEY.waiting, 0, -1), {}
for index, queue in ipairs(args.queues) do
  local depth = 0
  for lane, rules in pairs(LANES) do
    for _, namespace in ipairs(namespaces) do
      if rules.queue == queue and first_in_line(lane, namespace) then
        depth = depth + redis.call('ZCARD', KEY.lane:format(lane, namespace))
      end
    end
  end
  counts[index] = {depth, processes(queue)}
end
return counts
