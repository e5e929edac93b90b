/** Needs a running stack; tests/languages/test_typescript.py starts one and runs this. */

import assert from "node:assert/strict";
import { test } from "node:test";
import { ConnectError, type Transport } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { createGrpcWebTransport } from "@connectrpc/connect-web";
import { Client, Code, Goal, NONE, Outcome, SKIP, TIE } from "druthers-client";
import * as node from "druthers-client/node";
import * as web from "druthers-client/web";

const { DRUTHERS_SERVER: address, DRUTHERS_API_KEY: apiKey, DRUTHERS_URL: url = "" } = process.env;
const CARS = {
  alternatives: {
    Up: { price: 15_000, range: 210 },
    Polo: { price: 21_000, range: 300 },
    Golf: { price: 28_000, range: 410 },
    Passat: { price: 39_000, range: 560 },
  },
  criteria: { price: "min", range: "max" },
  iterations: 5,
  seed: 1n,
} as const;
const client = node.connect(address, { apiKey });
const clients = {
  gRPC: client,
  Connect: web.connect(url, { apiKey }),
  "gRPC-Web": new Client(createGrpcWebTransport({ baseUrl: url }), { apiKey }),
};

for (const [protocol, connected] of Object.entries(clients)) {
  test(`${protocol}: ties, skips and "none" are stored, and undo reopens the question`, async () => {
    const session = await (await connected.createStudy({ ...CARS, noneOption: true, goal: Goal.BEST })).startSession();
    let question = (await session.nextQuestion())!;
    for (const outcome of [TIE, SKIP, NONE]) question = (await session.answer(question, outcome))!;
    assert.deepEqual([question.number, question.maxQuestions], [4, 15]);
    await session.answer(question, question.options[0]!.id);
    assert.deepEqual(await session.undo(), question);
    const outcomes = (await session.answers()).map((answer) => answer.outcome);
    assert.deepEqual(outcomes, [Outcome.TIE, Outcome.SKIP, Outcome.NONE]);
  });

  test(`${protocol}: an error has its code, reason and field`, async () => {
    await assert.rejects(connected.createStudy({ ...CARS, maxQuestions: 0 }), {
      name: "DruthersError",
      code: Code.InvalidArgument,
      reason: "INVALID_FIELD",
      field: "study.settings.max_questions",
      retryMs: undefined,
    });
    const alternatives = { ...CARS.alternatives, Beetle: { price: NaN } };
    await assert.rejects(connected.createStudy({ ...CARS, alternatives }), { message: /Beetle.*price/ });
  });
}

test("recorded choices move predictions, scores and the population", async () => {
  const study = await client.createStudy(CARS);
  const [session, other] = [await study.startSession("a"), await study.startSession("b")];
  for (const each of [session, other]) await each.record(Array(6).fill(["Up", "Passat"]));
  assert.ok((await session.predict([["Up", "Passat"]]))[0]! > 0.7);
  assert.ok((await session.winProbabilities([["Passat", "Up"]]))[0]! < 0.1);
  const [best] = await session.score({ Dear: { price: 38_000, range: 500 }, Cheap: { price: 16_000, range: 250 } });
  assert.equal(best?.alternative?.id, "Cheap");
  assert.equal((await session.summary({ top: 2 })).ranking.length, 2);
  assert.equal((await study.fitPopulation()).respondentCount, 2);
  await other.delete();
  assert.deepEqual(await study.sessions(), [session]);
});

test("a catalogue longer than a page can be changed, listed and deleted", async () => {
  const study = await client.createStudy({ ...CARS, studyId: "long", title: "Cars" });
  const put = Array.from({ length: 1200 }, (_, index) => ({ id: `car ${index}`, values: { price: index } }));
  await study.updateAlternatives({ put, remove: ["Up"] });
  assert.equal((await study.alternatives()).length, 1203);
  assert.equal((await client.getStudy("studies/long")).title, "Cars");
  await study.delete();
  assert.ok((await client.studies()).every(({ name }) => name !== study.name));
});

test("profiles are generated from levels", async () => {
  const study = await client.createStudy({
    criteria: { brand: { kind: "category", levels: ["Ash", "Birch"] }, price: { kind: "min", levels: [3, 5] } },
    prohibited: [{ brand: "Ash", price: 3 }],
  });
  const { ranking } = await (await study.startSession()).summary();
  assert.deepEqual(ranking.map((each) => each.alternative?.id).sort(), ["0-1", "1-0", "1-1"]);
});

test("a write whose reply is lost is retried and applied once", async () => {
  const real = createGrpcTransport({ baseUrl: `http://${address}` });
  let calls = 0;
  const lossy: Transport = {
    stream: real.stream,
    async unary(...call) {
      const reply = await real.unary(...call);
      if (++calls % 2) throw new ConnectError("read ECONNRESET", Code.Aborted);
      return reply;
    },
  };
  const study = await new Client(lossy, { apiKey }).createStudy(CARS);
  const session = await study.startSession();
  await session.record(Array(3).fill(["Up", "Polo"]));
  await session.undo();
  assert.deepEqual([(await session.answers()).length, (await study.sessions()).length, calls], [2, 1, 12]);
});

for (const [protocol, connected] of Object.entries(clients)) {
  test(`${protocol}: a shop filters, patches, records clicks and seeds another study`, async () => {
    const shoes = [60, 80, 100, 120, 140].map((price, index) => ({
      id: `sku-${index}`,
      title: `Trail ${index}`,
      group: index < 2 ? "twins" : undefined,
      values: { price, uses: index % 2 ? ["trail"] : ["trail", "road"], taste: [index, 1], sales: index },
      details: { inStock: index !== 2 },
    }));
    const study = await connected.createStudy({
      alternatives: shoes,
      criteria: { price: "min", uses: "tags", taste: "vector", sales: { kind: "max", weight: 5, hidden: true } },
      iterations: 5,
    });
    const where = { price: { min: undefined, max: 120 }, inStock: { in: [true] } };
    const session = await study.startSession({ where, exclude: ["sku-9"] });
    const ids = async (onePerGroup = false) =>
      (await session.summary({ onePerGroup })).ranking.map((each) => each.alternative!.id).sort();
    assert.deepEqual(await ids(), ["sku-0", "sku-1", "sku-3"]);
    assert.equal((await ids(true)).length, 2);
    assert.deepEqual(Object.keys((await session.nextQuestion())!.options[0]!.values!).sort(), ["price", "uses"]);

    const patches = { "sku-4": { price: 50 }, "sku-0": { price: null }, gone: { price: 1 } };
    assert.deepEqual(await study.patchAlternatives(patches, { skipMissing: true }), ["gone"]);
    await session.update({ exclude: ["sku-1"], maxQuestions: 20 });
    assert.deepEqual(await ids(), ["sku-3", "sku-4"]);
    assert.equal((await session.nextQuestion())!.maxQuestions, 20);

    const page = ["sku-3", "sku-4", "sku-1", "gone"];
    const click = { options: page, chosen: "sku-4", weight: 0.2 };
    assert.deepEqual(await session.record([click], { skipMissing: true }), ["gone"]);
    assert.deepEqual((await session.score(page, { skipMissing: true })).leftOut, ["sku-1", "gone"]);
    const other = await (await connected.createStudy(CARS)).startSession();
    await other.record(await session.answers());
    const [seeded] = await other.answers();
    assert.deepEqual([seeded!.weight, seeded!.question!.options[1]!.values], [0.2, { price: 50 }]);
  });
}

test('a recorded choice offers "none" as the study does, and a pair never', async () => {
  const session = await (await client.createStudy({ ...CARS, noneOption: true })).startSession();
  const choice = { options: ["Up", "Polo"], chosen: "Up" };
  await session.record([choice, { ...choice, noneOption: false }, ["Up", "Polo"]]);
  assert.deepEqual((await session.answers()).map((each) => each.question!.noneOption), [true, false, false]);
});

test("a plain list of names needs no criteria", async () => {
  const session = await (await client.createStudy({ alternatives: ["Ash", "Birch", "Cedar"] })).startSession();
  await session.record(Array(3).fill(["Cedar", "Ash"]));
  assert.equal((await session.summary()).ranking[0]?.alternative?.id, "Cedar");
});

test("a survey has weights, best and worst, fixed questions and a holdout", async () => {
  const study = await client.createStudy({
    criteria: {
      engine: { kind: "category", levels: ["petrol", "electric"] },
      range: { kind: "max", levels: [200, 400], onlyFor: { criterion: "engine", levels: ["electric"] } },
      price: { kind: "min", levels: [20, 30] },
    },
    interactions: [["engine", "price"]],
    fixedQuestions: [[{ engine: "petrol", price: 20 }, "1-0-0", "1-1-1"]],
    askWorst: true,
    maxQuestions: 1,
  });
  for (const region of ["north", "south"]) {
    const session = await study.startSession({ traits: { region } });
    await session.update({ weight: 2 });
    await session.record([{ options: ["0-2-0", "0-2-1", "1-1-1"], chosen: "0-2-0", worst: "0-2-1" }]);
    await session.answer((await session.nextQuestion())!, "0-2-0", { worst: "1-1-1" });
    assert.deepEqual((await session.answers()).map((each) => each.worstId), ["0-2-1", "1-1-1"]);
  }
  const { validation, traitNames } = await study.fitPopulation({ holdout: 1 });
  assert.deepEqual([validation?.answerCount, traitNames], [2, ["region"]]);
});

test("a study has a page, and one link until that is withdrawn", async () => {
  const study = await client.createStudy({ ...CARS, page: { language: "de", skip: false } });
  const { page } = (await client.rpc.studies.getStudy({ name: study.name })).study!;
  assert.deepEqual([page?.language, page?.skip, page?.tie], ["de", false, undefined]);
  const link = await study.link("https://shop.example/", { maxSessions: 5 });
  assert.match(link, /^https:\/\/shop.example\/#link=[\w~]+&study=studies\/\w+$/);
  assert.equal(await study.link("https://shop.example"), link);
  await study.withdrawLink();
  assert.notEqual(await study.link("https://shop.example"), link);
});
