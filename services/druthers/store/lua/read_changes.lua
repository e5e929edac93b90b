#!lua flags=allow-oom
-- Returns the study's fields, the ids that changed since a stamp, and their rows now: nil for one that was removed.
-- Returns nil if the log does not reach back that far.
-- needs: change_log
local catalogue = args.catalogue
local stamp, revision = unpack(redis.call('HMGET', catalogue.study, 'stamp', 'revision'))
local ids, rows, seen = {}, {}, {}
if not is_logged(stamp, revision) then
  return revision == args.since and {redis.call('HGETALL', catalogue.study), ids, rows}
end
local place = redis.call('LPOS', catalogue.changes, args.since)
if not place then return false end
for _, entry in ipairs(redis.call('LRANGE', catalogue.changes, 0, place)) do
  if entry:sub(1, 1) == '+' and not seen[entry] then
    seen[entry] = true
    table.insert(ids, entry:sub(2))
    rows[#ids] = redis.call('HGET', catalogue.rows, ids[#ids])
  end
end
return {redis.call('HGETALL', catalogue.study), ids, rows}
