/** Interviews you about four cars. Reads DRUTHERS_SERVER and DRUTHERS_API_KEY. */

import { createInterface } from "node:readline";
import { SKIP } from "druthers-client";
import { connect } from "druthers-client/node";

const client = connect(process.env.DRUTHERS_SERVER, { apiKey: process.env.DRUTHERS_API_KEY });
const study = await client.createStudy({
  alternatives: {
    Up: { price: 15_000, range: 210 },
    Polo: { price: 21_000, range: 300 },
    Golf: { price: 28_000, range: 410 },
    Passat: { price: 39_000, range: 560 },
  },
  criteria: { price: "min", range: "max" },
  maxQuestions: 5,
});
const session = await study.startSession();

const terminal = createInterface({ input: process.stdin });
const lines = terminal[Symbol.asyncIterator]();
let question = await session.nextQuestion();
while (question) {
  question.options.forEach(({ id, values }, index) => console.log(`${index + 1}) ${id} ${JSON.stringify(values)}`));
  console.log("Which do you prefer? Anything else skips.");
  question = await session.answer(question, question.options[Number((await lines.next()).value) - 1] ?? SKIP);
}
terminal.close();

console.log(`Best for you: ${(await session.summary()).ranking[0]?.alternative?.id}`);
