import { write } from "../api/client";
import type { LogRules, Stand } from "../api/types";
import { amount, symbol, toMetric } from "../locale/format";
import { phraseFor, say } from "../locale/phrases";
import { units } from "../locale/preferences";
import { Section } from "../ui/data";
import { Field, Form, QuantityField, type Entries } from "../ui/forms";
import { attempt, toast } from "../ui/toast";

const ASSORTMENTS = ["sawlog", "pulpwood"] as const;

const written = (lengths: number[]) => lengths.map((metres) => amount("length", metres, 2).replace(/0$/, "")).join(" ");

function lengthsIn(text: string): number[] {
  const lengths = text
    .trim()
    .split(/[,;]?\s+|;/)
    .map((word) => toMetric("length", Number(word.replace(",", "."))));
  if (!lengths.every((metres) => metres > 0)) throw new Error(say.logDimensions.notLengths({ text }));
  return lengths;
}

/** Only what the user changed is stored, so the rest goes on following the region. */
function overridesIn(form: Entries, group: string, rules: LogRules): Partial<LogRules> {
  const changed: Partial<LogRules> = {};
  for (const assortment of ASSORTMENTS) {
    const top = form.quantity(`${group}.${assortment}.top`, "diameter") as number;
    const lengths = form.text(`${group}.${assortment}.lengths`);
    if (top !== rules[`${assortment}_top_cm`]) changed[`${assortment}_top_cm`] = top;
    if (lengths !== written(rules[`${assortment}_lengths_m`])) changed[`${assortment}_lengths_m`] = lengthsIn(lengths);
  }
  return changed;
}

export function LogDimensions({ stand }: { stand: Stand }) {
  const store = (log_dimensions: Stand["log_dimensions"]) =>
    write("PATCH", `stands/${stand.id}/`, { log_dimensions }).then(() => toast(say.common.saved()));
  const save = async (form: Entries) => {
    const dimensions: Stand["log_dimensions"] = {};
    for (const [group, rules] of Object.entries(stand.log_rules)) {
      const own = { ...stand.log_dimensions[group], ...overridesIn(form, group, rules) };
      if (Object.keys(own).length > 0) dimensions[group] = own;
    }
    await store(dimensions);
  };
  // The fields start afresh when the rules change, or the way in which numbers are written.
  const notation = units.value + written([0.5]);
  const reset = Object.keys(stand.log_dimensions).length > 0 && (
    <button class="link" onClick={() => attempt(() => store({}))}>
      {say.logDimensions.reset()}
    </button>
  );
  return (
    <Section card title={say.logDimensions.title()} aside={reset}>
      <p class="muted">{say.logDimensions.explanation()}</p>
      <Form key={JSON.stringify(stand.log_rules) + notation} submit={say.common.save()} onSubmit={save}>
        {Object.entries(stand.log_rules).map(([group, rules]) => (
          <fieldset key={group}>
            <legend>
              <h3>{phraseFor(say.speciesGroups, group)}</h3>
            </legend>
            <div class="columns lopsided">
              {ASSORTMENTS.map((kind) => (
                <>
                  <QuantityField
                    label={say.logDimensions.topDiameter({ assortment: say.assortments[kind]() })}
                    name={`${group}.${kind}.top`}
                    kind="diameter"
                    metric={rules[`${kind}_top_cm`]}
                    min={0}
                    required
                  />
                  <Field
                    label={say.logDimensions.lengths({ assortment: say.assortments[kind](), unit: symbol("length") })}
                    name={`${group}.${kind}.lengths`}
                    defaultValue={written(rules[`${kind}_lengths_m`])}
                    required
                  />
                </>
              ))}
            </div>
          </fieldset>
        ))}
      </Form>
    </Section>
  );
}
