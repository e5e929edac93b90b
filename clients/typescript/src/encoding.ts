/** From plain values to messages. The service does the checking. */

import { create, fromJson } from "@bufbuild/protobuf";
import { ValueSchema } from "@bufbuild/protobuf/wkt";
import * as api from "./generated/druthers/v1/study_pb.js";

/** Criterion name to value. An absent or null value is unknown. */
export type Values = Record<string, number | string | boolean | null>;
/** Id to values, or a list, which can also carry pictures. */
export type Alternatives = Record<string, Values> | { id: string; values: Values; imageUrl?: string }[];
export type Kind = keyof typeof KINDS;
export type Criteria = Record<string, Kind | Criterion>;

/** A criterion for which the kind alone is not enough. */
export interface Criterion {
  kind: Kind;
  /** A category's levels, ordered labels from least to most, or the numbers that generated profiles may show. */
  levels?: (number | string)[];
  /** The lowest and highest number, if later alternatives will reach beyond the first ones. */
  scale?: [number, number];
  unit?: string;
}

const KINDS = {
  max: api.CriterionKind.MAX,
  min: api.CriterionKind.MIN,
  category: api.CriterionKind.CATEGORY,
  free: api.CriterionKind.FREE,
};

export function catalogue(given: Alternatives): api.Alternative[] {
  const rows = Array.isArray(given) ? given : Object.entries(given).map(([id, values]) => ({ id, values }));
  return rows.map((row) => create(api.AlternativeSchema, row));
}

export function criteria(given: Criteria): api.Criterion[] {
  return Object.entries(given).map(([name, each]) => {
    const { kind, levels = [], scale, unit }: Criterion = typeof each === "string" ? { kind: each } : each;
    return create(api.CriterionSchema, {
      name,
      kind: KINDS[kind],
      levels: levels.map((level) => fromJson(ValueSchema, level)),
      scale: scale && { low: scale[0], high: scale[1] },
      unit,
    });
  });
}
