-- A catalogue's change log is a list, newest first. Each revision adds the ids that it touched, each after a '+', and
-- then its stamp, which is 'REVISION:RANDOM'. Unlike its number, a stamp is not used again after a failover.

local function is_logged(stamp, revision)
  return stamp and stamp:match('^%d+') == revision
end

-- Release 0.1 keeps neither the log nor the packed rows. Where it wrote last, both start afresh.
local function start_log_if_needed(catalogue)
  local stamp, revision = unpack(redis.call('HMGET', catalogue.study, 'stamp', 'revision'))
  if is_logged(stamp, revision) then return end
  redis.call('UNLINK', catalogue.rows, catalogue.changes)
  redis.call('LPUSH', catalogue.changes, revision)
  redis.call('HSET', catalogue.study, 'stamp', revision, 'milestone', revision, 'reshaped', revision, 'drift', 0)
end
