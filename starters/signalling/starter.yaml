about: A response that rises after a ligand is added, and then adapts, as a phosphorylation often does.
sources: The mechanism is the incoherent feedforward loop of Ma and others (Cell 138:760, 2009), made linear.
time unit: min
signals:
  response: [activity, phospho, phosphorylation, perk, pakt, ratio, fret, intensity, fluorescence, mfi, fold, fold change]
inputs:
  ligand: {words: [dose, conc, concentration, stimulus, agonist, egf, insulin]}
differ:
  any: [rise_time, adaptation_time, adaptation, half_dose, amplitude, baseline]
  compound: [rise_time, adaptation_time, adaptation, half_dose, amplitude]
without data:
  {span: 60, step: 2, times: 0; 1; 2; 3; 5; 7; 10; 15; 20; 30; 45; 60, response.peak: 1, response.swing: 1, response.start: 0.1,
   response.peak_time: 5}
questions:
  ligand: ["Which doses of ligand can you give? With only one dose, answer none.", 0.05 to 200 nM]
  duration: ["How long after the ligand is the last sample?", 60 min]
  batch: ["How many samples do you want to take?", 12]

Settings:
  - {Setting: Model error, Value: fitted}
  - {Setting: Batch size, Value: 12}
  - {when: "!measured", Setting: Batch size, Value: "{batch}"}
  - {Setting: Well volume, Value: "{1} mL"}
  - {when: ligand.levels > 1, Setting: Stocks, Value: "ligand = {ligand.top * 100}"}
Models:
  - {Model: feedforward, File: adaptation.ant}
Parameters:
  - {Parameter: rise_time, Lower: "{response.peak_time / 50}", Upper: "{response.peak_time * 1.3}", Scale: log, Goal: 20%,
     Unit: $time, Note: The time constant of activation.}
  - {Parameter: adaptation_time, Lower: "{response.peak_time * 0.6}", Upper: "{span * 10}", Scale: log, Goal: 20%,
     Unit: $time, Note: "The time constant of adaptation. This range takes it to be slower than activation."}
  - {when: response.dips, Parameter: rise_time, Lower: "{response.dip_time / 50}", Upper: "{response.dip_time * 1.3}"}
  - {when: response.dips, Parameter: adaptation_time, Lower: "{response.dip_time * 0.6}"}
  - {Parameter: adaptation, Lower: 0, Upper: 1.2, Goal: 0.05, Note: "How fully the response adapts. At 1 it returns to its baseline."}
  - {when: ligand.levels > 1, Parameter: half_dose, Lower: "{ligand.low / 30}", Upper: "{ligand.high * 30}", Scale: log, Goal: 20%,
     Unit: $ligand, Note: The dose that gives half of the largest response.}
  - {Parameter: amplitude, Lower: "{response.swing / 3}", Upper: "{response.swing * 100}", Scale: log, Varies by: Run,
     Variation: 1% to 100%, Unit: $response, Note: The change that a saturating dose would give without adaptation.}
  - {Parameter: baseline, Lower: "{response.start - response.swing / 2}", Upper: "{response.start + response.swing / 2}",
     Unit: $response, Note: The response without ligand.}
  - {Parameter: noise_floor, Lower: "{response.swing / 1e4}", Upper: "{response.swing / 3}", Scale: log,
     Unit: $response, Note: The SD of readings near zero.}
  - {Parameter: noise_share, Lower: 0.001, Upper: 0.5, Scale: log, Note: The further SD of a reading as a share of its size.}
  - {when: "!measured", Parameter: rise_time, Lower: "{0.5 * stretch}", Upper: "{5 * stretch}"}
  - {when: "!measured", Parameter: adaptation_time, Lower: "{5 * stretch}", Upper: "{60 * stretch}"}
  - {when: "!measured", Parameter: adaptation, Upper: 1}
  - {when: "!measured && ligand.levels", Parameter: half_dose, Lower: "{ligand.low}", Upper: "{ligand.high}"}
  - {when: "!measured", Parameter: amplitude, Lower: "{0.5}", Upper: "{2}"}
  - {when: "!measured", Parameter: baseline, Lower: "{0.02}", Upper: "{0.2}"}
  - {when: "!measured", Parameter: noise_floor, Lower: "{0.003}", Upper: "{0.03}"}
  - {when: "!measured", Parameter: noise_share, Lower: 0.03, Upper: 0.2}
Observables:
  - {Observable: response, Formula: baseline + amplitude * activity, Noise SD: noise_floor + noise_share * abs(response), Unit: $response}
  - {when: response.dips, Observable: response, Formula: baseline - amplitude * activity}
  - {when: labelled, Observable: response, Course: all}
Conditions:
  - {when: ligand.levels > 1, Condition: unstimulated, ligand: 0, At least: 1}
  - {when: ligand.levels > 1, Condition: stimulated, ligand: "choose {ligand.bottom} to {ligand.top} series"}
