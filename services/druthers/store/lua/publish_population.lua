#!lua
-- Stores a fitted population as the prior of new sessions. The first result for a number stands.
local population = args.any_population:format(args.number)
if redis.call('EXISTS', args.study) == 0 or redis.call('HEXISTS', population, 'prior') == 1 then return end
for name, value in pairs(args.fields) do redis.call('HSET', population, name, value) end
for _, respondent in ipairs(args.respondents) do
  redis.call('RPUSH', args.any_respondents:format(args.number), respondent)
end
local latest = math.max(args.number, tonumber(redis.call('HGET', args.study, 'population') or 0))
redis.call('HSET', args.study, 'population', latest)

local detailed = 0
for number = latest, 1, -1 do
  detailed = detailed + redis.call('EXISTS', args.any_respondents:format(number))
  if detailed > args.most_detailed then
    redis.call('UNLINK', args.any_respondents:format(number))
    redis.call('HDEL', args.any_population:format(number), 'market', 'people')
    return
  end
end
