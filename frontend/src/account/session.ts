import { batch, computed, effect, signal } from "@preact/signals";
import { get, rejections, request } from "../api/client";
import type { Session } from "../api/types";
import { language, units, type Language, type UnitSystem } from "../locale/preferences";
import { loadSpecies } from "../locale/species";

const NOBODY: Session = {
  user: null,
  organisation: null,
  organisations: [],
  share: null,
  base_map: null,
  can_send_mail: false,
  version: "",
};

export const session = signal(NOBODY);

const role = computed(() => (session.value.share ? undefined : session.value.organisation?.role));
export const isAdmin = computed(() => role.value === "admin");
export const isEditor = computed(() => isAdmin.value || role.value === "editor");
/** The company's own people, as against forest owners and the readers of a share link. */
export const isCompany = computed(() => Boolean(role.value && session.value.organisation?.all_stands));

export async function adopt(next: Session) {
  if (next.organisation || next.share) await loadSpecies();
  batch(() => {
    session.value = next;
    if (!next.user?.language) return;
    language.value = next.user.language;
    units.value = next.user.units;
  });
}

export const refreshSession = async () => adopt(await get<Session>("session/"));

/** Starts the pages afresh, so that nothing of the last login or organisation stays in memory. */
export async function leaveSession(change: Promise<unknown>) {
  await change;
  location.assign("/");
}

export async function choose(choice: { language?: Language; units?: UnitSystem }) {
  language.value = choice.language ?? language.value;
  units.value = choice.units ?? units.value;
  if (!session.value.user || session.value.share) return;
  session.value = await request("PATCH", "session/", { language: language.value, units: units.value });
}

effect(() => {
  if (rejections.value) refreshSession().catch(() => (session.value = NOBODY));
});
