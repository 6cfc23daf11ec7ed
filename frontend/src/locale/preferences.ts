/** The reader's language and units. They belong to the browser, so that a share link's reader has them too. */
import { effect, signal, type Signal } from "@preact/signals";

export const LANGUAGES = { en: "English", fi: "Suomi", sv: "Svenska" };
export type Language = keyof typeof LANGUAGES;
export type UnitSystem = "metric" | "us";

function remembered<T extends string>(key: string, choices: T[], fallback: T): Signal<T> {
  const value = signal(choices.find((choice) => choice === localStorage.getItem(key)) ?? fallback);
  effect(() => localStorage.setItem(key, value.value));
  return value;
}

const browserLanguage = navigator.languages.map((tag) => tag.slice(0, 2)).find((tag) => tag in LANGUAGES) ?? "en";

export const language = remembered("language", Object.keys(LANGUAGES) as Language[], browserLanguage as Language);
export const units = remembered<UnitSystem>("units", ["metric", "us"], "metric");

export function localeTag(): string {
  return { en: units.value === "us" ? "en-US" : "en-GB", fi: "fi-FI", sv: "sv-SE" }[language.value];
}

effect(() => {
  document.documentElement.lang = language.value;
});
