#!lua
-- Returns the fields of the new session, or of the one that has this id. Nil if the study is gone, or if this
-- request's session was deleted.
-- needs: receipts
if redis.call('EXISTS', args.study) == 0 then return false end
if was_deleted(args.deletions, args.ids, args.fields.creation) then return false end
if redis.call('ZADD', args.ids, 0, args.session_id) == 1 then
  redis.call('HSET', args.session, 'created', now)
  for name, value in pairs(args.fields) do redis.call('HSET', args.session, name, value) end
  redis.call('ZADD', args.activity, now, args.session)
end
return redis.call('HGETALL', args.session)
