about: Association and dissociation at one kind of site, as in surface plasmon resonance or interferometry.
sources: The model is the one-to-one binding of Langmuir (J Am Chem Soc 40:1361, 1918).
curve of: Well
time unit: s
signals:
  response: [ru, bound, binding, shift, nm, fluorescence, polarization, anisotropy]
inputs:
  analyte: {required: yes, words: [ligand, conc, concentration, dose, antibody, l]}
differ:
  any: [KD, k_off, capacity]
  compound: [KD, k_off, capacity]
without data: {span: 600, step: 5, response.peak: 100, response.swing: 100, response.noise: 1}
questions:
  analyte: ["Which concentrations of analyte can you inject?", 0.5 to 200 nM]
  duration: ["How long is one injection, with its dissociation?", 600 s]
  batch: ["How many injections do you want to make?", 9]
steps:
  washout: Switch to buffer alone, so that the analyte dissociates.

Settings:
  - {Setting: Model error, Value: fitted}
  - {Setting: Batch size, Value: "{min(max(curves, 4), 24)}"}
  - {when: "!measured", Setting: Batch size, Value: "{batch}"}
  - {Setting: Well volume, Value: "{200} µL"}
  - {Setting: Stocks, Value: "analyte = {analyte.top * 100}"}
Models:
  - {Model: one site, File: one_site.ant}
Parameters:
  - {Parameter: KD, Lower: "{analyte.low / 300}", Upper: "{analyte.high * 100}", Scale: log, Goal: 10%, Unit: $analyte,
     Note: The dissociation constant.}
  - {Parameter: k_off, Lower: "{0.01 / span}", Upper: "{3 / step}", Scale: log, Goal: 10%, Unit: 1/$time,
     Note: The rate of dissociation.}
  - {Parameter: capacity, Lower: "{response.swing / 3}", Upper: "{response.swing * 100}", Scale: log, Varies by: Run,
     Variation: 0.3% to 50%, Unit: $response, Note: The response when every site is bound.}
  - {when: measured, Parameter: injection, Lower: "{-response.onset}", Upper: "{response.onset + step}", Unit: $time,
     Note: "When association starts. You know this, so type it under Nominal and clear the bounds."}
  - {when: "!measured", Parameter: injection, Nominal: "{0}", Unit: $time, Note: When association starts.}
  - {when: measured, Parameter: washout, Lower: "{max(response.onset, span / 50)}", Upper: "{span * 1.1}", Unit: $time,
     Note: "When dissociation starts. You know this, so type it under Nominal and clear the bounds."}
  - {when: "!measured", Parameter: washout, Nominal: "{span / 2}", Unit: $time, Note: When dissociation starts.}
  - {Parameter: baseline, Lower: "{response.start - response.swing}", Upper: "{response.start + response.swing / 2}",
     Unit: $response, Note: The response when nothing is bound.}
  - {Parameter: noise, Lower: "{response.noise / 30}", Upper: "{response.swing / 3}", Nominal: "{response.noise}", Scale: log,
     Unit: $response, Note: The SD of repeated readings.}
  - {when: "!measured", Parameter: KD, Lower: "{analyte.low}", Upper: "{analyte.high}"}
  - {when: "!measured", Parameter: k_off, Lower: "{0.0002 / stretch}", Upper: "{0.05 / stretch}"}
  - {when: "!measured", Parameter: capacity, Lower: "{30}", Upper: "{200}"}
  - {when: "!measured", Parameter: baseline, Lower: "{-2}", Upper: "{2}"}
  - {when: "!measured", Parameter: noise, Lower: "{0.2}", Upper: "{3}"}
Observables:
  - {Observable: response, Formula: baseline + capacity * occupied, Noise SD: noise, Course: all, Unit: $response}
  - {Observable: on rate, Formula: k_off / KD, Role: neither, Times: 0,
     Note: "The rate constant of association, for each unit of analyte and each $time."}
  - {when: analyte.in_molar, Observable: on rate, Formula: "k_off / KD / ({analyte.in_molar} * {seconds})", Unit: M⁻¹s⁻¹,
     Note: The rate constant of association.}
Conditions:
  - {Condition: buffer, analyte: 0, At least: 1}
  - {Condition: injected, analyte: "choose {analyte.bottom} to {analyte.top} series"}
  - {when: measured, Condition: injected, analyte: "choose {analyte.low / 3} to {analyte.high * 3} series"}
