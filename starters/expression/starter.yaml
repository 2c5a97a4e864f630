about: The induction and decay of a transcript and its protein. Either one, or both, may be measured.
sources: The model is the usual one of first-order synthesis and decay, as in Alon's An Introduction to Systems Biology.
time unit: h
signals:
  mRNA: [rna, transcript, transcripts, qpcr, tpm]
  protein: [gfp, yfp, rfp, mcherry, luciferase, reporter, fluorescence, rfu, rlu]
inputs:
  inducer: {words: [dose, conc, concentration, iptg, dox, doxycycline, atc, arabinose]}
differ:
  any: [mRNA_half_life, half_life_ratio, protein_half_life, leak, half_dose, full_mRNA, full_protein]
  compound: [half_dose]
without data: {span: 12, step: 0.5, count: 8, mRNA.count: 1, mRNA.peak: 100, protein.count: 1, protein.peak: 1000}
questions:
  inducer: ["Which doses of inducer can you give? With only one dose, answer none.", 0.05 to 20 µM]
  duration: ["How long after induction is the last sample?", 12 h]
  batch: ["How many samples do you want to take?", 12]
steps:
  switch_off: Take the inducer away, by changing to fresh medium.

Settings:
  - {Setting: Model error, Value: fitted}
  - {Setting: Batch size, Value: 12}
  - {when: "!measured", Setting: Batch size, Value: "{batch}"}
  - {Setting: Well volume, Value: "{1} mL"}
  - {when: inducer.levels > 1, Setting: Stocks, Value: "inducer = {inducer.top * 100}"}
Models:
  - {Model: induction, File: induction.ant}
Parameters:
  - {when: mRNA.count, Parameter: mRNA_half_life, Lower: "{span / 1000}", Upper: "{span * 3}", Scale: log, Goal: 20%,
     Unit: $time, Note: The half-life of the transcript.}
  # A protein's curve stays the same if the two half-lives are swapped.
  - {when: "!mRNA.count", Parameter: half_life_ratio, Lower: 0.003, Upper: 1, Scale: log,
     Note: "The transcript's half-life over the protein's. The protein alone cannot show which is longer, so this range
       takes it to be the protein's."}
  - {when: protein.count, Parameter: protein_half_life, Lower: "{span / 200}", Upper: "{span * 20}", Scale: log, Goal: 20%,
     Unit: $time, Note: "The time in which the protein halves, by decay and dilution together."}
  - {Parameter: leak, Lower: 0.0001, Upper: 0.9, Scale: log, Note: The share of full expression that there is without inducer.}
  - {when: inducer.levels > 1, Parameter: half_dose, Lower: "{inducer.low / 30}", Upper: "{inducer.high * 30}", Scale: log,
     Unit: $inducer, Note: The dose that induces the gene halfway.}
  - {when: measured, Parameter: switch_off, Lower: "{span / 50}", Upper: "{span * 1.2}",
     Unit: $time, Note: "When the inducer is taken away. You know this, so type it under Nominal and clear the bounds."}
  - {when: "!measured", Parameter: switch_off, Nominal: "{span / 3}", Unit: $time, Note: When the inducer is taken away.}
  - {when: mRNA.count, Parameter: full_mRNA, Lower: "{mRNA.peak / 3}", Upper: "{mRNA.peak * 100}", Scale: log, Varies by: Run,
     Variation: 1% to 100%, Unit: $mRNA, Note: The level of the transcript under full and lasting induction.}
  - {when: protein.count, Parameter: full_protein, Lower: "{protein.peak / 3}", Upper: "{protein.peak * 300}", Scale: log,
     Varies by: Run, Variation: 1% to 100%, Unit: $protein, Note: The level of the protein under full and lasting induction.}
  - {when: mRNA.count, Parameter: mRNA_floor, Lower: "{mRNA.peak / 1e4}", Upper: "{mRNA.peak / 3}", Scale: log,
     Unit: $mRNA, Note: The SD of readings near zero.}
  - {when: protein.count, Parameter: protein_floor, Lower: "{protein.peak / 1e4}", Upper: "{protein.peak / 3}", Scale: log,
     Unit: $protein, Note: The SD of readings near zero.}
  - {Parameter: noise_share, Lower: 0.005, Upper: 0.5, Scale: log, Note: The further SD of a reading as a share of its size.}
  - {when: "!measured", Parameter: mRNA_half_life, Lower: "{0.1 * stretch}", Upper: "{4 * stretch}"}
  - {when: "!measured", Parameter: protein_half_life, Lower: "{0.5 * stretch}", Upper: "{24 * stretch}"}
  - {when: "!measured", Parameter: leak, Lower: 0.003, Upper: 0.2}
  - {when: "!measured && inducer.levels", Parameter: half_dose, Lower: "{inducer.low}", Upper: "{inducer.high}"}
  - {when: "!measured", Parameter: full_mRNA, Lower: "{50}", Upper: "{200}"}
  - {when: "!measured", Parameter: full_protein, Lower: "{500}", Upper: "{2000}"}
  - {when: "!measured", Parameter: mRNA_floor, Lower: "{0.1}", Upper: "{2}"}
  - {when: "!measured", Parameter: protein_floor, Lower: "{1}", Upper: "{20}"}
  - {when: "!measured", Parameter: noise_share, Lower: 0.03, Upper: 0.25}
Observables:
  - {when: mRNA.count, Observable: mRNA, Formula: full_mRNA * transcript, Noise SD: mRNA_floor + noise_share * mRNA, Unit: $mRNA}
  - {when: protein.count, Observable: protein, Formula: full_protein * product, Noise SD: protein_floor + noise_share * protein,
     Unit: $protein}
  - {when: protein.count && !mRNA.count && labelled, Observable: protein, Course: all}
Conditions:
  - {when: inducer.levels > 1, Condition: uninduced, inducer: 0, At least: 1}
  - {when: inducer.levels > 1, Condition: induced, inducer: "choose {inducer.bottom} to {inducer.top} series"}
