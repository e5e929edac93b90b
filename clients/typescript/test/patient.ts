/** Answers one question for each line of input, so that a test can break the stack between and during calls. */

import { createInterface } from "node:readline";
import { Code, type DruthersError } from "druthers-client";
import * as node from "druthers-client/node";
import * as web from "druthers-client/web";

const [address = "", name = "", timeoutMs] = process.argv.slice(2);
const { connect } = address.startsWith("http") ? web : node;
const session = await connect(address, { timeoutMs: Number(timeoutMs) }).getSession(name);
let question = await session.nextQuestion();
console.log("ready");
for await (const _ of createInterface({ input: process.stdin })) {
  try {
    question = await session.answer(question!, question!.options[0]!);
    console.log(`question ${question?.number}`);
  } catch (error) {
    const { code, reason, message } = error as DruthersError;
    console.log(`${Code[code]} ${reason}: ${message}`);
  }
}
