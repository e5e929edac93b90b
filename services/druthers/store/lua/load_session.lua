#!lua flags=allow-oom
-- Returns a study's uid and fields, a session's fields, one receipt, and the answers if they are wanted. Or nil.
local uid = args.uid or redis.call('HGET', args.uids, args.study_id)
if not uid then return false end
local study = redis.call('HGETALL', args.any_study:format(uid))
local session = redis.call('HGETALL', args.any_session:format(uid))
if #study == 0 or #session == 0 then return false end
local receipt = args.receipt_id and redis.call('HGET', args.any_receipts:format(uid), args.receipt_id)
local answers = args.any_answers and redis.call('LRANGE', args.any_answers:format(uid), 0, -1)
return {uid, study, session, receipt or false, answers or {}}
