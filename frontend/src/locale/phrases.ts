import { language, localeTag } from "./preferences";

/** English, Finnish, Swedish: the type lets no translation go missing. The last two are model-made. */
type Translations = readonly [string, string, string];
type Values = Record<string, string | number>;
export type Phrase = (values?: Values) => string;

const COLUMN = { en: 0, fi: 1, sv: 2 } as const;

/** Turns a table of translations into functions. `{name}` is filled in, and `count` chooses in "one|many". */
export function phrases<Key extends string>(table: Record<Key, Translations>): Record<Key, Phrase> {
  const entries = Object.entries<Translations>(table).map(([key, translations]) => [
    key,
    (values: Values = {}) => fill(translations[COLUMN[language.value]], values),
  ]);
  return Object.fromEntries(entries);
}

/** The phrase for a code from the server, or the code itself where the server knows more codes than we do. */
export function phraseFor(table: Record<string, Phrase>, code: string): string {
  return Object.hasOwn(table, code) ? (table[code] as Phrase)() : code;
}

/** A table of phrases as the choices of a select. */
export const optionsOf = (table: Record<string, Phrase>) =>
  Object.entries(table).map(([code, phrase]): [string, string] => [code, phrase()]);

function fill(template: string, values: Values): string {
  const [one = "", many = one] = template.split("|");
  return (values.count === 1 ? one : many).replace(/\{(\w+)\}/g, (_, name: string) => {
    const value = values[name] ?? "";
    return typeof value === "number" ? value.toLocaleString(localeTag()) : value;
  });
}
