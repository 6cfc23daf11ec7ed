/** The site codes of the Finnish forest data standard, which planning programs ask for. */
import { say } from "../locale/phrases";

export const siteCodes = {
  fertility_class: say.fertilityClasses,
  main_group: say.landClasses,
  sub_group: say.landSubclasses,
  /** The main classes. A finer one, from an imported file, is kept and shown by its number. */
  soil_type: say.soilTypes,
  drainage_state: say.drainageStates,
};

export type SiteField = keyof typeof siteCodes;
export const SITE_FIELDS = Object.keys(siteCodes) as SiteField[];
