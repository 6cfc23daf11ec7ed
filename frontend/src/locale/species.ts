import { signal } from "@preact/signals";
import { get } from "../api/client";
import type { Species } from "../api/types";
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

/** For a select: first the choice of none, then pine, spruce and birch, as most trees are one of them. */
export function speciesOptions(none = say.common.unknown()): [string, string][] {
  const inOrder = (some: Species[]) =>
    some
      .map(({ name }): [string, string] => [name, speciesName(name)])
      .sort(([, one], [, other]) => one.localeCompare(other, localeTag()));
  const common = known.value.filter((species) => species.group);
  const others = known.value.filter((species) => !species.group);
  return [["", none], ...inOrder(common), ...inOrder(others)];
}

/** What a tree is called in a heading or a list. */
export const treeName = (id: number, species?: string | null) =>
  `${species ? speciesName(species) : say.terms.tree()} ${id}`;
