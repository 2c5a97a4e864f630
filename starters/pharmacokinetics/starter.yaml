about: A drug's concentration in several subjects after one oral or intravenous dose. One and two compartments are rivals.
sources: >-
  The models are those of any textbook, such as Gibaldi and Perrier's Pharmacokinetics. Clearances grow with the weight
  to the power 0.75, as Anderson and Holford advise (Annu Rev Pharmacol Toxicol 48:303, 2008).
curve of: Subject
time unit: h
signals:
  plasma: [concentration, conc, cp, c, dv, level, serum, blood]
inputs:
  dose: {required: yes, per subject: yes, words: [amt, amount]}
  weight: {per subject: yes, words: [wt, bw, body weight, mass]}
cannot model: [route, rate, dur, infusion, addl, ii, ss]
without data:
  {span: 24, step: 0.5, times: 0.25; 0.5; 1; 2; 3; 4; 6; 8; 12; 18; 24, count: 6, curves: 8, plasma.peak: 3, plasma.height: 3,
   plasma.peak_time: 2, plasma.rises: 1, dose.typical: 100}

Settings:
  - {Setting: Model error, Value: fitted}
  - {Setting: Batch size, Value: "{min(max(curves, 4), 48)}"}
  # Few subjects leave the second compartment open, and its chains then need longer to agree.
  - {when: curves < 25, Setting: Effort, Value: 450000}
Models:
  - {Model: one compartment, File: one_compartment.ant}
  - {Model: two compartments, File: two_compartments.ant}
Parameters:
  - {Parameter: oral, Nominal: "{plasma.rises}", Note: "1 if the dose is swallowed, and 0 if it is injected into a vein."}
  - {Parameter: CL, Lower: "{dose.typical / plasma.height / span / 30}", Upper: "{dose.typical / plasma.height / span * 300}",
     Scale: log, Goal: 10%, Varies by: Subject, Note: "The clearance, over the share that is absorbed (volume per $time)."}
  - {Parameter: V, Lower: "{dose.typical / plasma.height / 20}", Upper: "{dose.typical / plasma.height * 3}", Scale: log, Goal: 10%,
     Varies by: Subject, Note: "The central volume, over the share that is absorbed. Its unit is $dose divided by $plasma."}
  - {Parameter: ka, Note: "The rate of absorption (1/$time). If you set oral to 1, give it a range."}
  - {when: plasma.rises, Parameter: ka, Lower: "{0.5 / plasma.peak_time}", Upper: "{50 / plasma.peak_time}", Scale: log,
     Varies by: Subject, Note: "The rate of absorption (1/$time). This range takes it to be faster than elimination."}
  - {Parameter: Q, Lower: "{dose.typical / plasma.height / span / 10}", Upper: "{dose.typical / plasma.height / span * 300}",
     Scale: log, Note: The flow between the blood and the tissues (volume per $time).}
  - {Parameter: V_tissue, Lower: "{dose.typical / plasma.height / 10}", Upper: "{dose.typical / plasma.height * 30}", Scale: log,
     Note: The volume of the tissues.}
  - {when: weight.levels, Parameter: usual_weight, Nominal: "{weight.typical}", Note: The weight for which CL and V are given ($weight).}
  - {Parameter: noise_floor, Lower: "{plasma.height / 1e4}", Upper: "{plasma.height / 3}", Scale: log,
     Note: The SD of readings near zero ($plasma).}
  - {Parameter: noise_share, Lower: 0.005, Upper: 0.5, Scale: log, Note: The further SD of a reading as a share of its size.}
Observables:
  - {Observable: plasma, Formula: level, Noise SD: noise_floor + noise_share * plasma, Course: "{min(count, 6)}", Unit: $plasma}
Conditions:
  - {when: "!measured", Condition: dosed, dose: "{dose.typical}"}
