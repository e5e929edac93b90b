#!lua flags=allow-oom
-- Returns a study's uid and fields, or nil.
local uid = redis.call('HGET', args.uids, args.study_id)
return uid and {uid, redis.call('HGETALL', args.any_study:format(uid))}
