import { signal } from "@preact/signals";
import { get } from "../api/client";
import type { Species } from "../api/forest";
import { say } from "./phrases";
import { language, localeTag } from "./preferences";

const known = signal<Species[]>([]);

export async function loadSpecies() {
  known.value = await get<Species[]>("species/");
}

const find = (name: string | null) => known.value.find((species) => species.name === name);

export const speciesGroup = (name: string | null) => find(name)?.group;

export function speciesInSentence(scientific: string | null): string {
  const column = ({ en: "english", fi: "finnish", sv: "swedish" } as const)[language.value];
  return find(scientific)?.[column] ?? (scientific || say.common.unknown());
}

export function speciesName(scientific: string | null): string {
  const name = speciesInSentence(scientific);
  return name.charAt(0).toUpperCase() + name.slice(1);
}

/** For a select: pine, spruce and birch first, as most trees are one of them. */
export function speciesOptions(): [string, string][] {
  return known.value
    .map(({ name }): [string, string] => [name, speciesName(name)])
    .sort((a, b) => Number(!speciesGroup(a[0])) - Number(!speciesGroup(b[0])) || a[1].localeCompare(b[1], localeTag()));
}
