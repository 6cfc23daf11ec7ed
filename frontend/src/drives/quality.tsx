/** The verdict on a survey in plain words, and the figures behind it one click away. */
import type { ComponentChildren } from "preact";
import type { Drive } from "../api/company";
import { number, percent, quantity } from "../locale/format";
import { phrases, type Phrase } from "../locale/phrases";
import { Facts, type Fact } from "../ui/data";
import { Notice } from "../ui/feedback";
import { grades, TONES } from "./Progress";

const say = phrases({
  sound: [
    "Every check of the survey passed.",
    "Mittaus läpäisi kaikki tarkistukset.",
    "Mätningen klarade alla kontroller.",
  ],
  figures: ["Quality figures", "Laatuluvut", "Kvalitetsmått"],
});

const reasons: Record<string, Phrase> = phrases({
  no_trees: ["No trees were found.", "Puita ei löytynyt.", "Inga träd hittades."],
  no_diameters: [
    "The trees have positions but no diameters.",
    "Puilla on sijainnit mutta ei läpimittoja.",
    "Träden har positioner men inga diametrar.",
  ],
  few_diameters: [
    "Only {share} of the trees have a diameter.",
    "Vain {share} puista on saanut läpimitan.",
    "Bara {share} av träden har en diameter.",
  ],
  uncertain_diameters: [
    "A typical diameter is uncertain by {diameter}.",
    "Läpimitan epävarmuus on tyypillisesti {diameter}.",
    "En typisk diameter har en osäkerhet på {diameter}.",
  ],
  level_diameters: [
    "Diameters were taken at the scanner's height, not at breast height.",
    "Läpimitat mitattiin keilaimen korkeudelta, ei rinnankorkeudelta.",
    "Diametrarna mättes i skannerns höjd, inte i brösthöjd.",
  ],
  hardly_moved: [
    "The sensor hardly moved, so it saw the trees from one place only.",
    "Anturi liikkui tuskin lainkaan, joten se näki puut vain yhdestä paikasta.",
    "Sensorn rörde sig knappt, så den såg träden från bara en plats.",
  ],
  lost_track: [
    "The sensor's position was known for only {share} of the log.",
    "Anturin sijainti tunnettiin vain {share} ajasta.",
    "Sensorns läge var känt under bara {share} av loggen.",
  ],
  blurred_map: [
    "Sightings of one stem scatter by {length}.",
    "Saman rungon havaintojen hajonta on {length}.",
    "Observationerna av en stam sprider sig {length}.",
  ],
  passes_disagree: [
    "Separate passes agree on only {share} of the trees.",
    "Eri ohituskerroilla täsmää vain {share} puista.",
    "Skilda passager är eniga om bara {share} av träden.",
  ],
  unplaced: [
    "The survey has no position on the globe.",
    "Mittauksella ei ole maantieteellistä sijaintia.",
    "Mätningen saknar geografisk position.",
  ],
  roughly_placed: [
    "The whole map may be {length} out of place.",
    "Koko kartta voi olla {length} sivussa.",
    "Hela kartan kan ligga {length} fel.",
  ],
});

export function Verdict({
  verdict,
  children,
}: {
  verdict: NonNullable<Drive["verdict"]>;
  children?: ComponentChildren;
}) {
  return (
    <Notice tone={TONES[verdict.grade]} title={grades[verdict.grade]()}>
      {verdict.reasons.length === 0 && say.sound()}
      {verdict.reasons.map(({ code, value, text }) => (
        <p>
          {reasons[code]?.({
            share: percent(value),
            diameter: quantity("diameter", value),
            length: quantity("length", value, 2),
          }) ?? text}
        </p>
      ))}
      {children}
    </Notice>
  );
}

/** Under the names that survey.json and the docs give them, each of which ends in its unit. */
export function QualityFigures({ quality }: { quality: Drive["quality"] }) {
  const rows = Object.entries(quality).flatMap(([name, value]): Fact[] => {
    if (typeof value === "number") return [[name, number(value, Number.isInteger(value) ? 0 : 3)]];
    return typeof value === "string" ? [[name, value]] : [];
  });
  if (rows.length === 0) return null;
  return (
    <details>
      <summary>{say.figures()}</summary>
      <Facts rows={rows} />
    </details>
  );
}
