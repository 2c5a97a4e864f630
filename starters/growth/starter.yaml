about: Growth curves of microbes or cells, with or without a drug. Logistic, Gompertz and Baranyi growth are rivals.
sources: >-
  Zwietering and others compare the logistic and Gompertz curves (Appl Environ Microbiol 56:1875, 1990). The lag is that
  of Baranyi and Roberts (Int J Food Microbiol 23:277, 1994).
curve of: Well
time unit: h
signals:
  density: [od, od600, od595, od620, a600, absorbance, abs, optical density, turbidity, cells, biomass, confluence, cfu]
inputs:
  drug: {words: [dose, conc, concentration, antibiotic, inhibitor, compound, treatment]}
without data:
  {span: 24, step: 0.25, curves: 24, density.peak: 1, density.swing: 1, density.start: 0.05, density.noise: 0.005,
   drug.levels: 8, drug.low: 0.03, drug.high: 30}

Settings:
  - {Setting: Model error, Value: fitted}
  - {Setting: Plate, Value: "{plate}"}
  - {Setting: Batch size, Value: "{min(max(curves, 12), plate - 8)}"}
Models:
  - {Model: logistic, File: logistic.ant}
  - {Model: Gompertz, File: gompertz.ant}
  - {Model: Baranyi, File: baranyi.ant}
Parameters:
  - {Parameter: growth_rate, Lower: "{0.2 / span}", Upper: "{500 / span}", Scale: log, Varies by: Well, Variation: 0.3% to 50%,
     Goal: 2%, Note: The growth rate without drug (1/$time).}
  - {Parameter: capacity, Lower: "{density.swing / 3}", Upper: "{density.peak * 20}", Scale: log, Varies by: Well,
     Variation: 0.3% to 50%, Note: "The density at which growth ends, above the background ($density)."}
  - {when: drug.levels < 2, Parameter: capacity, Goal: 3%}
  - {Parameter: inoculum, Lower: "{density.peak / 1e6}", Upper: "{max(2 * density.start, density.peak / 5)}", Scale: log,
     Note: "The density at time 0, above the background ($density)."}
  - {Parameter: inflection, Lower: "{-span / 5}", Upper: "{span * 2}", Note: When growth without drug is fastest ($time).}
  - {Parameter: lag_work, Lower: 0.05, Upper: 15, Scale: log, Note: The lag time multiplied by the growth rate.}
  - {when: drug.levels > 1, Parameter: IC50, Lower: "{drug.low / 10}", Upper: "{drug.high * 30}", Scale: log, Goal: 5%,
     Note: The dose that halves the growth rate ($drug).}
  - {when: drug.levels > 1, Parameter: hill, Lower: 0.4, Upper: 8, Scale: log, Note: How steeply the drug's effect rises with the dose.}
  - {Parameter: background, Lower: "{min(density.start, 0) - density.peak / 5}", Upper: "{max(density.start, 0) + density.peak / 10}",
     Note: The reading of a well without cells ($density).}
  - {Parameter: noise, Lower: "{density.noise / 30}", Upper: "{density.peak / 3}", Nominal: "{density.noise}", Scale: log,
     Note: The SD of repeated readings ($density).}
Observables:
  - {Observable: density, Formula: cells + background, Noise SD: noise, Course: all, Unit: $density}
  - {when: drug.levels > 1, Observable: EC50, Formula: "ec50(at(curve_area, {span}), drug, 0, {drug.high})", Role: target,
     Times: "{span}", Unit: $drug, Note: The dose at which the area under the growth curve has fallen halfway.}
Conditions:
  - {when: drug.levels > 1, Condition: no drug, drug: 0}
  - {when: drug.levels > 1, Condition: treated, drug: "choose {drug.low / 2} to {drug.high * 2} log"}
