#!lua
-- Adds, replaces and removes alternatives in one step, and returns the outcome with its detail.
-- It counts and numbers the revision itself, so that changes conflict only if one of them alters the criteria.
-- needs: receipts
-- needs: change_log
-- needs: put_batch
local catalogue = args.catalogue

local function varint(number)
  if number < 128 then return string.char(number) end
  return string.char(number % 128 + 128) .. varint(math.floor(number / 128))
end

local function field(number, value)
  return varint(number * 8) .. varint(value)
end

if redis.call('EXISTS', catalogue.study) == 0 then return {'conflict'} end
local earlier = redis.call('HGET', args.receipt.hash, args.receipt.id)
if earlier then return {'repeated', earlier} end
start_log_if_needed(catalogue)
local revision, reshaped, drift = unpack(redis.call('HMGET', catalogue.study, 'revision', 'reshaped', 'drift'))
if tonumber(reshaped) > args.read_revision then return {'conflict'} end

local puts, removals, count, touched = {}, {}, redis.call('HLEN', catalogue.alternatives), 0
for number = 1, args.batch_count do
  local packed = args.only_batch or redis.call('HGET', args.staged, number)
  if not packed then return redis.error_reply('the staged change was lost') end
  local batch = cmsgpack.unpack(packed)
  for index, score in ipairs(redis.call('ZMSCORE', catalogue.ids, unpack(batch.ids))) do
    if batch.rows then
      if not score then count = count + 1 end
    elseif score then
      count = count - 1
    elseif not args.skip_missing then
      return {'absent', batch.ids[index]}
    end
  end
  for index, expected in ipairs(batch.replacing or {}) do
    if redis.call('HGET', catalogue.alternatives, batch.ids[index]) ~= expected then return {'conflict'} end
  end
  touched = touched + #batch.ids
  table.insert(batch.rows and puts or removals, batch)
end
if count < args.fewest or count > args.most then return {'miscounted', tostring(count)} end

for _, batch in ipairs(puts) do put_batch(catalogue, batch) end
for _, batch in ipairs(removals) do
  redis.call('HDEL', catalogue.alternatives, unpack(batch.ids))
  redis.call('HDEL', catalogue.rows, unpack(batch.ids))
  redis.call('ZREM', catalogue.ids, unpack(batch.ids))
end

revision = revision + 1
local stamp = revision .. ':' .. args.random
if touched < args.longest_log then
  for _, batches in ipairs({puts, removals}) do
    for _, batch in ipairs(batches) do
      local entries = {}
      for index, id in ipairs(batch.ids) do entries[index] = '+' .. id end
      redis.call('LPUSH', catalogue.changes, unpack(entries))
    end
  end
else
  redis.call('UNLINK', catalogue.changes)
end
redis.call('LPUSH', catalogue.changes, stamp)
redis.call('LTRIM', catalogue.changes, 0, args.longest_log)

-- In Protocol Buffers, a field that is appended to a message replaces its earlier value.
local study = args.study .. field(args.count_field, count) .. field(args.revision_field, revision)
redis.call('HSET', catalogue.study, 'study', study, 'revision', revision, 'stamp', stamp, 'drift', drift + touched)
if args.reshapes then redis.call('HSET', catalogue.study, 'reshaped', revision) end
if args.reshapes or drift + touched > args.milestone_share * count then
  redis.call('HSET', catalogue.study, 'milestone', stamp, 'drift', 0)
end
redis.call('UNLINK', args.staged)
keep_receipt(args.receipt, args.receipt.fingerprint)
return {'applied', redis.call('HGETALL', catalogue.study)}
