local RECEIPT_MS = 24 * 3600 * 1000

-- Stores proof that a write was applied, and forgets receipts that are a day old or beyond `receipt.most`.
local function keep_receipt(receipt, value)
  redis.call('HSET', receipt.hash, receipt.id, value)
  redis.call('ZADD', receipt.order, now, receipt.id)
  local old = redis.call('ZCOUNT', receipt.order, '-inf', now - RECEIPT_MS)
  local excess = redis.call('ZCARD', receipt.order) - receipt.most
  local spent = math.min(math.max(old, excess), 100)
  if spent > 0 then
    local ids = redis.call('ZRANGE', receipt.order, 0, spent - 1)
    redis.call('HDEL', receipt.hash, unpack(ids))
    redis.call('ZREM', receipt.order, unpack(ids))
  end
  redis.call('PEXPIRE', receipt.hash, RECEIPT_MS)
  redis.call('PEXPIRE', receipt.order, RECEIPT_MS)
end

-- A receipt whose study or session is gone. It lives on in one set for them all.
local function keep_orphan(deletions, fingerprint)
  redis.call('ZREMRANGEBYSCORE', deletions, '-inf', now)
  redis.call('ZADD', deletions, now + RECEIPT_MS, fingerprint)
end

-- Names the request that created something which has since been deleted from `index`.
local function undone_creation(index, creation)
  return redis.sha1hex(index .. creation)
end

local function was_deleted(deletions, index, creation)
  return tonumber(redis.call('ZSCORE', deletions, undone_creation(index, creation)) or 0) > now
end
