#!lua
-- Returns the fields of the new session, or of the one that has this id. Nil if the study is gone, if this request's
-- session was deleted, or if it comes through a link that has started `link_max_sessions`.
-- needs: receipts
if redis.call('EXISTS', args.study) == 0 then return false end
if was_deleted(args.deletions, args.ids, args.fields.creation) then return false end
if not redis.call('ZSCORE', args.ids, args.session_id) then
  if args.link_max_sessions then
    if tonumber(redis.call('HGET', args.study, 'link_sessions')) >= args.link_max_sessions then return false end
    redis.call('HINCRBY', args.study, 'link_sessions', 1)
  end
  redis.call('ZADD', args.ids, 0, args.session_id)
  redis.call('HSET', args.session, 'created', now)
  for name, value in pairs(args.fields) do redis.call('HSET', args.session, name, value) end
  redis.call('ZADD', args.activity, now, args.session)
end
return redis.call('HGETALL', args.session)
