#!lua flags=allow-oom
-- Removes every key of some sessions. With `idle_ms`, it spares those that have changed within that time.
-- needs: receipts
local function delete(session)
  local created, creation = unpack(redis.call('HMGET', session.key, 'created', 'creation'))
  for _, key in ipairs(redis.call('ZRANGE', session.derived, 0, -1)) do redis.call('UNLINK', key) end
  redis.call('UNLINK', unpack(session.keys))
  redis.call('ZREM', args.activity, session.key)
  redis.call('ZREM', session.ids, session.id)
  if not created then return end
  if args.receipt then keep_orphan(args.deletions, args.receipt) end
  if tonumber(created) > now - RECEIPT_MS and redis.call('EXISTS', session.study) == 1 then
    keep_orphan(args.deletions, undone_creation(session.ids, creation))
  end
end

for _, session in ipairs(args.sessions) do
  local changed = tonumber(redis.call('ZSCORE', args.activity, session.key) or 0)
  if not args.idle_ms or changed <= now - args.idle_ms then delete(session) end
end
