#!lua flags=allow-oom
-- Makes a study vanish, and puts it into the trash, from which the rest of its keys are removed in batches.
-- needs: receipts
local creation, populations = unpack(redis.call('HMGET', args.study, 'creation', 'fits'))
if not creation then return end
for number = 1, tonumber(populations or 0) do
  redis.call('UNLINK', args.any_population:format(number), args.any_respondents:format(number))
end
redis.call('UNLINK', args.study)
redis.call('HDEL', args.uids, args.study_id)
redis.call('ZREM', args.ids, args.study_id)
redis.call('SADD', args.trash, args.study)
keep_orphan(args.deletions, args.receipt)
keep_orphan(args.deletions, undone_creation(args.ids, creation))
