/** The site codes of the Finnish forest data standard, which planning programs ask for. */
import { phrases } from "../locale/phrases";

export const siteFields = phrases({
  fertility_class: ["Site fertility", "Kasvupaikka", "Bördighet"],
  main_group: ["Land class", "Pääryhmä", "Ägoslag"],
  sub_group: ["Mineral soil or mire", "Alaryhmä", "Fastmark eller myr"],
  soil_type: ["Soil", "Maalaji", "Jordart"],
  drainage_state: ["Drainage", "Kuivatustilanne", "Dikning"],
});

export const siteCodes = {
  fertility_class: phrases({
    1: ["Herb-rich forest", "Lehto", "Lund"],
    2: ["Herb-rich heath (OMT)", "Lehtomainen kangas (OMT)", "Lundartad mo (OMT)"],
    3: ["Mesic heath (MT)", "Tuore kangas (MT)", "Frisk mo (MT)"],
    4: ["Sub-xeric heath (VT)", "Kuivahko kangas (VT)", "Torr mo (VT)"],
    5: ["Xeric heath (CT)", "Kuiva kangas (CT)", "Karg mo (CT)"],
    6: ["Barren heath", "Karukkokangas", "Lavmo"],
    7: ["Rock or sand", "Kalliomaa ja hietikko", "Berg eller sand"],
    8: ["Fell", "Lakimetsä ja tunturi", "Fjäll"],
  }),
  main_group: phrases({
    1: ["Forest land", "Metsämaa", "Skogsmark"],
    2: ["Poorly productive land", "Kitumaa", "Tvinmark"],
    3: ["Unproductive land", "Joutomaa", "Impediment"],
    4: ["Other forestry land", "Muu metsätalousmaa", "Övrig skogsbruksmark"],
    5: ["Building plot", "Tontti", "Tomt"],
    6: ["Farmland", "Maatalousmaa", "Jordbruksmark"],
    7: ["Other land", "Muu maa", "Övrig mark"],
    8: ["Water", "Vesistö", "Vatten"],
  }),
  sub_group: phrases({
    1: ["Mineral soil", "Kangas", "Momark"],
    2: ["Spruce mire", "Korpi", "Kärr"],
    3: ["Pine mire", "Räme", "Tallmyr"],
    4: ["Open bog", "Neva", "Fattigkärr"],
    5: ["Rich fen", "Letto", "Rikkärr"],
  }),
  /** The main classes. A finer one, from an imported file, is kept and shown by its number. */
  soil_type: phrases({
    10: ["Medium or coarse", "Keskikarkea tai karkea", "Medelgrov eller grov"],
    20: ["Fine", "Hienojakoinen", "Finkornig"],
    30: ["Stony, medium or coarse", "Kivinen keskikarkea tai karkea", "Stenig, medelgrov eller grov"],
    40: ["Stony, fine", "Kivinen hienojakoinen", "Stenig, finkornig"],
    50: ["Rock or boulders", "Kallio tai kivikko", "Berg eller stenfält"],
    60: ["Peat", "Turvemaa", "Torv"],
    70: ["Mull", "Multamaa", "Mull"],
    80: ["Gyttja", "Liejumaa", "Gyttja"],
  }),
  drainage_state: phrases({
    1: ["Undrained mineral soil", "Ojittamaton kangas", "Odikad momark"],
    2: ["Waterlogged mineral soil", "Soistunut kangas", "Försumpad momark"],
    3: ["Drained mineral soil", "Ojitettu kangas", "Dikad momark"],
    6: ["Natural mire", "Luonnontilainen suo", "Myr i naturtillstånd"],
    7: ["Newly drained mire", "Ojikko", "Nydikad myr"],
    8: ["Changing drained mire", "Muuttuma", "Förändrad myr"],
    9: ["Drained peatland forest", "Turvekangas", "Torvmo"],
  }),
};

export type SiteField = keyof typeof siteCodes;
export const SITE_FIELDS = Object.keys(siteCodes) as SiteField[];
