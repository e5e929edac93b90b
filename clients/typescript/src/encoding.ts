/** From plain values to messages. The service does the checking. */

import { create, fromJson, type JsonObject } from "@bufbuild/protobuf";
import { ValueSchema } from "@bufbuild/protobuf/wkt";
import * as api from "./generated/druthers/v1/study_pb.js";

type Value = number | string | boolean;
/** Criterion name to value. Tags and vectors are lists. An absent or null value is unknown. */
export type Values = Record<string, Value | readonly (number | string)[] | null>;
/** Id to values, or a list of ids or of whole alternatives. */
export type Alternatives = Record<string, Values> | readonly (Item | string)[];
/** For each criterion or detail, what its value must be like. */
export type Where = Record<string, { min?: Value; max?: Value; in?: readonly Value[]; not_in?: readonly Value[] }>;
export type Kind = keyof typeof KINDS;
export type Criteria = Record<string, Kind | Criterion>;

export interface Item {
  id: string;
  values?: Values;
  imageUrl?: string;
  title?: string;
  url?: string;
  /** Shown or filtered on, and never modelled. */
  details?: Record<string, Value | null>;
  /** Joins the variants of one product. */
  group?: string;
}

/** A criterion for which the kind alone is not enough. */
export interface Criterion {
  kind: Kind;
  /** A category's levels, ordered labels from least to most, or the numbers that generated profiles may show. */
  levels?: (number | string)[];
  /** The lowest and highest number, if later alternatives will reach beyond the first ones. */
  scale?: [number, number];
  unit?: string;
  /** Its expected importance beside the others. Default 1. */
  weight?: number;
  /** Whether it counts without being shown to a respondent. */
  hidden?: boolean;
  /** An earlier attribute and some of its levels. Other generated profiles leave this one blank. */
  onlyFor?: { criterion: string; levels: (number | string)[] };
}

const KINDS = {
  max: api.CriterionKind.MAX,
  min: api.CriterionKind.MIN,
  category: api.CriterionKind.CATEGORY,
  free: api.CriterionKind.FREE,
  tags: api.CriterionKind.TAGS,
  vector: api.CriterionKind.VECTOR,
};

/** The values of the criteria named in `vectors` are sent in their short form. */
export function catalogue(given: Alternatives, vectors: readonly string[] = []): api.Alternative[] {
  const items = Array.isArray(given) ? given : Object.entries(given).map(([id, values]) => ({ id, values }));
  return items.map((item: Item | string) => alternative(typeof item === "string" ? { id: item } : item, vectors));
}

function alternative({ values, ...rest }: Item, vectors: readonly string[]): api.Alternative {
  const message = create(api.AlternativeSchema, { ...rest, values: values && ({ ...values } as JsonObject) });
  for (const name of vectors) {
    const numbers = message.values?.[name];
    if (Array.isArray(numbers) && numbers.every((each) => typeof each === "number")) {
      message.vectors = { ...message.vectors, [name]: create(api.VectorSchema, { numbers }) };
      delete message.values![name];
    }
  }
  return message;
}

export const option = (given: string | Values): api.Alternative =>
  alternative(typeof given === "string" ? { id: given } : { id: "", values: given }, []);

const cells = (levels: (number | string)[]) => levels.map((level) => fromJson(ValueSchema, level));

export const vectorsAmong = (given: api.Criterion[]): string[] =>
  given.filter(({ kind }) => kind === api.CriterionKind.VECTOR).map(({ name }) => name);

/** Without the rules that are undefined, as from a form's empty fields. */
export function where(given: Where): JsonObject {
  const defined = (rules: Where[string]) => Object.entries(rules).filter(([, operand]) => operand !== undefined);
  const entries = Object.entries(given).map(([name, rules]) => [name, Object.fromEntries(defined(rules))]);
  return Object.fromEntries(entries);
}

export function criteria(given: Criteria): api.Criterion[] {
  return Object.entries(given).map(([name, each]) => {
    const full: Criterion = typeof each === "string" ? { kind: each } : each;
    const { kind, levels = [], scale, unit, weight, hidden, onlyFor } = full;
    return create(api.CriterionSchema, {
      name,
      kind: KINDS[kind],
      levels: cells(levels),
      scale: scale && { low: scale[0], high: scale[1] },
      unit,
      weight,
      hidden,
      onlyFor: onlyFor && { criterion: onlyFor.criterion, levels: cells(onlyFor.levels) },
    });
  });
}
