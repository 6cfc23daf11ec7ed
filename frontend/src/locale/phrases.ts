/** Every text of the pages. The words themselves are in catalogues/, whose README says how they are written. */
import en from "./catalogues/en.json";
import fi from "./catalogues/fi.json";
import sv from "./catalogues/sv.json";
import { language, localeTag, type Language } from "./preferences";

type Catalogue = typeof en;
type Values = Record<string, string | number>;
export type Phrase = (values?: Values) => string;
type Phrases = { [Section in keyof Catalogue]: Record<keyof Catalogue[Section], Phrase> };

/** The type lets no translation go missing. Finnish and Swedish are model-made. */
const CATALOGUES: Record<Language, Catalogue> = { en, fi, sv };

/** `say.section.key(values)` gives a text in the reader's language. */
export const say = Object.fromEntries(
  Object.keys(en).map((section) => [section, phrasesOf(section as keyof Catalogue)]),
) as Phrases;

/** The phrase for a code from the server, or the code itself where the server knows more codes than we do. */
export function phraseFor(section: Record<string, Phrase>, code: string): string {
  return Object.hasOwn(section, code) ? (section[code] as Phrase)() : code;
}

/** A section's phrases as the choices of a select. */
export const optionsOf = (section: Record<string, Phrase>) =>
  Object.entries(section).map(([code, phrase]): [string, string] => [code, phrase()]);

function phrasesOf(section: keyof Catalogue): Record<string, Phrase> {
  const templates = (): Record<string, string> => CATALOGUES[language.value][section];
  const phrases: Record<string, Phrase> = {};
  for (const key of Object.keys(en[section])) {
    phrases[key] = (values = {}) => fill(templates()[key] as string, values);
  }
  return phrases;
}

/** `{name}` is filled in, and `count` chooses in "one|many". */
function fill(template: string, values: Values): string {
  const [one = "", many = one] = template.split("|");
  return (values.count === 1 ? one : many).replace(/\{(\w+)\}/g, (_, name: string) => {
    const value = values[name] ?? "";
    return typeof value === "number" ? value.toLocaleString(localeTag()) : value;
  });
}
