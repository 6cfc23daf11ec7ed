"""The smallest StanForD files that a harvester could write."""

FILE = """<HarvestedProduction xmlns="urn:skogforsk:stanford2010" messageType="hpr" version="3.3"><Machine>
<MachineKey>one</MachineKey>
<SpeciesGroupDefinition><SpeciesGroupKey>1</SpeciesGroupKey><SpeciesGroupName>{name}</SpeciesGroupName>
<DBHHeight>120</DBHHeight></SpeciesGroupDefinition>{stems}</Machine></HarvestedProduction>"""
OTHER_MESSAGE = '<HarvestingQualityControl xmlns="urn:skogforsk:stanford2010"/>'


def production(stems):
    stem = "<Stem><StemKey>{}</StemKey><SpeciesGroupKey>1</SpeciesGroupKey></Stem>"
    return FILE.format(name="TØRRGRAN", stems="".join(map(stem.format, range(stems))))
