#!lua
-- Makes a study of a staged catalogue, unless its id is taken or this request's study was deleted.
-- needs: receipts
local catalogue = args.catalogue
local staged = {catalogue.alternatives, catalogue.rows, catalogue.ids}
local holder = redis.call('HGET', args.uids, args.study_id)
if holder == args.uid then return end
if holder or was_deleted(args.deletions, args.ids, args.creation) then return redis.call('UNLINK', unpack(staged)) end
if redis.call('HLEN', catalogue.alternatives) ~= args.count then
  return redis.error_reply('the staged catalogue was lost')
end

redis.call('HSET', args.uids, args.study_id, args.uid)
redis.call('ZADD', args.ids, 0, args.study_id)
redis.call('HSET', catalogue.study, 'study', args.study, 'profiles', args.profiles, 'creation', args.creation)
redis.call('HSET', catalogue.study, 'revision', 1, 'stamp', 1, 'milestone', 1, 'reshaped', 1, 'drift', 0)
redis.call('LPUSH', catalogue.changes, 1)
for _, key in ipairs(staged) do redis.call('PERSIST', key) end
