<?xml version="1.0" encoding="UTF-8"?>
<!-- Created by libAntimony version v3.3.0 with libSBML version 5.21.2. -->
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model metaid="tcell" id="tcell" name="T-cell receptor signalling" substanceUnits="item" timeUnits="second" volumeUnits="litre" extentUnits="item">
    <listOfUnitDefinitions>
      <unitDefinition id="per_second" name="1/s">
        <listOfUnits>
          <unit kind="second" exponent="-1" scale="0" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="per_molecule_second" name="1/(molecule s)">
        <listOfUnits>
          <unit kind="item" exponent="-1" scale="0" multiplier="1"/>
          <unit kind="second" exponent="-1" scale="0" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment id="cell" spatialDimensions="3" size="1" units="litre" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="pMHC1" name="free agonist peptide-MHC" compartment="cell" initialAmount="30" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="pMHC2" name="free antagonist peptide-MHC" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="TCR" name="free T-cell receptor" compartment="cell" initialAmount="30000" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="LCK" name="free Lck" compartment="cell" initialAmount="100000" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="SHP" name="SHP-1" compartment="cell" initialAmount="300000" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="ZAP" name="ZAP-70" compartment="cell" initialAmount="100000" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="MEK" compartment="cell" initialAmount="100000" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="ERK" compartment="cell" initialAmount="300000" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C1" name="agonist-bound receptor" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C2" name="antagonist-bound receptor" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="pZAP" name="phosphorylated ZAP-70" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="pSHP" name="free phosphorylated SHP-1" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C1_L" name="agonist-bound receptor with Lck" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C2_L" name="antagonist-bound receptor with Lck" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="pMEK" name="singly phosphorylated MEK" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="TCR_pSHP" name="free receptor with pSHP" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C1_pSHP" name="agonist-bound receptor with pSHP" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C2_pSHP" name="antagonist-bound receptor with pSHP" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C1_Ly" name="agonist-bound receptor with Lck-pY" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C2_Ly" name="antagonist-bound receptor with Lck-pY" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="ppMEK" name="doubly phosphorylated MEK" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C1_L_pSHP" name="agonist-bound receptor with Lck and pSHP" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C2_L_pSHP" name="antagonist-bound receptor with Lck and pSHP" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C1p_Ly" name="agonist-bound receptor (1 phosphate) with Lck-pY" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C2p_Ly" name="antagonist-bound receptor (1 phosphate) with Lck-pY" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="pERK" name="singly phosphorylated ERK" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C1pp_Ly" name="agonist-bound receptor (2 phosphates) with Lck-pY" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C2pp_Ly" name="antagonist-bound receptor (2 phosphates) with Lck-pY" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="ppERK" name="doubly phosphorylated ERK" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C1_Ls" name="agonist-bound receptor with Lck-pS" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C2_Ls" name="antagonist-bound receptor with Lck-pS" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C1_Lsy" name="agonist-bound receptor with Lck-pS-pY" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C2_Lsy" name="antagonist-bound receptor with Lck-pS-pY" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C1p_Lsy" name="agonist-bound receptor (1 phosphate) with Lck-pS-pY" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C2p_Lsy" name="antagonist-bound receptor (1 phosphate) with Lck-pS-pY" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C1pp_Lsy" name="agonist-bound receptor (2 phosphates) with Lck-pS-pY" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="C2pp_Lsy" name="antagonist-bound receptor (2 phosphates) with Lck-pS-pY" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="b1" name="agonist binding" value="1e-05" units="per_molecule_second" constant="true"/>
      <parameter id="b2" name="antagonist binding" value="1e-05" units="per_molecule_second" constant="true"/>
      <parameter id="d1" name="agonist release" value="0.05" units="per_second" constant="true"/>
      <parameter id="d2" name="antagonist release" value="1" units="per_second" constant="true"/>
      <parameter id="lb" name="Lck binding" value="3e-06" units="per_molecule_second" constant="true"/>
      <parameter id="ly1" name="pSHP binding" value="1.666666667e-05" units="per_molecule_second" constant="true"/>
      <parameter id="ly2" name="Lck tyrosine phosphorylation" value="0.3" units="per_second" constant="true"/>
      <parameter id="ls1" name="Lck serine dephosphorylation" value="0.1" units="per_second" constant="true"/>
      <parameter id="ls2" name="Lck serine phosphorylation by ppERK" value="1.666666667e-06" units="per_molecule_second" constant="true"/>
      <parameter id="tp" name="receptor phosphorylation" value="0.05" units="per_second" constant="true"/>
      <parameter id="s0" name="spontaneous SHP phosphorylation" value="1e-05" units="per_second" constant="true"/>
      <parameter id="s1" name="SHP phosphorylation by Lck" value="0.0001" units="per_molecule_second" constant="true"/>
      <parameter id="s2" name="SHP dephosphorylation" value="0.0006" units="per_second" constant="true"/>
      <parameter id="s3" name="pSHP release" value="0.05" units="per_second" constant="true"/>
      <parameter id="z0" name="spontaneous ZAP phosphorylation" value="2e-06" units="per_second" constant="true"/>
      <parameter id="z1" name="ZAP phosphorylation" value="5e-05" units="per_molecule_second" constant="true"/>
      <parameter id="z2" name="ZAP dephosphorylation" value="0.02" units="per_second" constant="true"/>
      <parameter id="m1" name="MEK phosphorylation" value="5e-05" units="per_molecule_second" constant="true"/>
      <parameter id="m2" name="MEK dephosphorylation" value="0.02" units="per_second" constant="true"/>
      <parameter id="e1" name="ERK phosphorylation" value="1.666666667e-05" units="per_molecule_second" constant="true"/>
      <parameter id="e2" name="ERK dephosphorylation" value="0.02" units="per_second" constant="true"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="b1_1" reversible="false">
        <listOfReactants>
          <speciesReference species="pMHC1" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> b1 </ci>
              <ci> pMHC1 </ci>
              <ci> TCR </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="b2_1" reversible="false">
        <listOfReactants>
          <speciesReference species="pMHC2" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> b2 </ci>
              <ci> pMHC2 </ci>
              <ci> TCR </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d1_1" reversible="false">
        <listOfReactants>
          <speciesReference species="C1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC1" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d1 </ci>
              <ci> C1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d1_2" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC1" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d1 </ci>
              <ci> C1_pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d1_3" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_L" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC1" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d1 </ci>
              <ci> C1_L </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d1_4" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_L_pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC1" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d1 </ci>
              <ci> C1_L_pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d1_5" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC1" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d1 </ci>
              <ci> C1_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d1_6" reversible="false">
        <listOfReactants>
          <speciesReference species="C1p_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC1" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d1 </ci>
              <ci> C1p_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d1_7" reversible="false">
        <listOfReactants>
          <speciesReference species="C1pp_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC1" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d1 </ci>
              <ci> C1pp_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d1_8" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_Ls" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC1" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d1 </ci>
              <ci> C1_Ls </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d1_9" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC1" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d1 </ci>
              <ci> C1_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d1_10" reversible="false">
        <listOfReactants>
          <speciesReference species="C1p_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC1" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d1 </ci>
              <ci> C1p_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d1_11" reversible="false">
        <listOfReactants>
          <speciesReference species="C1pp_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC1" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d1 </ci>
              <ci> C1pp_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d2_1" reversible="false">
        <listOfReactants>
          <speciesReference species="C2" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC2" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d2 </ci>
              <ci> C2 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d2_2" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC2" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d2 </ci>
              <ci> C2_pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d2_3" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_L" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC2" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d2 </ci>
              <ci> C2_L </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d2_4" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_L_pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC2" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d2 </ci>
              <ci> C2_L_pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d2_5" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC2" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d2 </ci>
              <ci> C2_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d2_6" reversible="false">
        <listOfReactants>
          <speciesReference species="C2p_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC2" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d2 </ci>
              <ci> C2p_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d2_7" reversible="false">
        <listOfReactants>
          <speciesReference species="C2pp_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC2" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d2 </ci>
              <ci> C2pp_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d2_8" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_Ls" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC2" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d2 </ci>
              <ci> C2_Ls </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d2_9" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC2" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d2 </ci>
              <ci> C2_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d2_10" reversible="false">
        <listOfReactants>
          <speciesReference species="C2p_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC2" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d2 </ci>
              <ci> C2p_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="d2_11" reversible="false">
        <listOfReactants>
          <speciesReference species="C2pp_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pMHC2" stoichiometry="1" constant="true"/>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d2 </ci>
              <ci> C2pp_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="lb_1" reversible="false">
        <listOfReactants>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
          <speciesReference species="C1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1_L" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> lb </ci>
              <ci> LCK </ci>
              <ci> C1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="lb_2" reversible="false">
        <listOfReactants>
          <speciesReference species="LCK" stoichiometry="1" constant="true"/>
          <speciesReference species="C2" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2_L" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> lb </ci>
              <ci> LCK </ci>
              <ci> C2 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly1_1" reversible="false">
        <listOfReactants>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="TCR_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly1 </ci>
              <ci> TCR </ci>
              <ci> pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly1_2" reversible="false">
        <listOfReactants>
          <speciesReference species="C1" stoichiometry="1" constant="true"/>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly1 </ci>
              <ci> C1 </ci>
              <ci> pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly1_3" reversible="false">
        <listOfReactants>
          <speciesReference species="C2" stoichiometry="1" constant="true"/>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly1 </ci>
              <ci> C2 </ci>
              <ci> pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly1_4" reversible="false">
        <listOfReactants>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1_L" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1_L_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly1 </ci>
              <ci> pSHP </ci>
              <ci> C1_L </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly1_5" reversible="false">
        <listOfReactants>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2_L" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2_L_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly1 </ci>
              <ci> pSHP </ci>
              <ci> C2_L </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly1_6" reversible="false">
        <listOfReactants>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1_L_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly1 </ci>
              <ci> pSHP </ci>
              <ci> C1_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly1_7" reversible="false">
        <listOfReactants>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2_L_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly1 </ci>
              <ci> pSHP </ci>
              <ci> C2_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly1_8" reversible="false">
        <listOfReactants>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1p_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1_L_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly1 </ci>
              <ci> pSHP </ci>
              <ci> C1p_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly1_9" reversible="false">
        <listOfReactants>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2p_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2_L_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly1 </ci>
              <ci> pSHP </ci>
              <ci> C2p_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly1_10" reversible="false">
        <listOfReactants>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1pp_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1_L_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly1 </ci>
              <ci> pSHP </ci>
              <ci> C1pp_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly1_11" reversible="false">
        <listOfReactants>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2pp_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2_L_pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly1 </ci>
              <ci> pSHP </ci>
              <ci> C2pp_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly2_1" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_L" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly2 </ci>
              <ci> C1_L </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly2_2" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_L" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly2 </ci>
              <ci> C2_L </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly2_3" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_Ls" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1_Lsy" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly2 </ci>
              <ci> C1_Ls </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ly2_4" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_Ls" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2_Lsy" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ly2 </ci>
              <ci> C2_Ls </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls1_1" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_Ls" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1_L" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls1 </ci>
              <ci> C1_Ls </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls1_2" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_Ls" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2_L" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls1 </ci>
              <ci> C2_Ls </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls1_3" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls1 </ci>
              <ci> C1_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls1_4" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls1 </ci>
              <ci> C2_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls1_5" reversible="false">
        <listOfReactants>
          <speciesReference species="C1p_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1p_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls1 </ci>
              <ci> C1p_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls1_6" reversible="false">
        <listOfReactants>
          <speciesReference species="C2p_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2p_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls1 </ci>
              <ci> C2p_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls1_7" reversible="false">
        <listOfReactants>
          <speciesReference species="C1pp_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1pp_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls1 </ci>
              <ci> C1pp_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls1_8" reversible="false">
        <listOfReactants>
          <speciesReference species="C2pp_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2pp_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls1 </ci>
              <ci> C2pp_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls2_1" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_L" stoichiometry="1" constant="true"/>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
          <speciesReference species="C1_Ls" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls2 </ci>
              <ci> C1_L </ci>
              <ci> ppERK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls2_2" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_L" stoichiometry="1" constant="true"/>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
          <speciesReference species="C2_Ls" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls2 </ci>
              <ci> C2_L </ci>
              <ci> ppERK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls2_3" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_Ly" stoichiometry="1" constant="true"/>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
          <speciesReference species="C1_Lsy" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls2 </ci>
              <ci> C1_Ly </ci>
              <ci> ppERK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls2_4" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_Ly" stoichiometry="1" constant="true"/>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
          <speciesReference species="C2_Lsy" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls2 </ci>
              <ci> C2_Ly </ci>
              <ci> ppERK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls2_5" reversible="false">
        <listOfReactants>
          <speciesReference species="C1p_Ly" stoichiometry="1" constant="true"/>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
          <speciesReference species="C1p_Lsy" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls2 </ci>
              <ci> C1p_Ly </ci>
              <ci> ppERK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls2_6" reversible="false">
        <listOfReactants>
          <speciesReference species="C2p_Ly" stoichiometry="1" constant="true"/>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
          <speciesReference species="C2p_Lsy" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls2 </ci>
              <ci> C2p_Ly </ci>
              <ci> ppERK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls2_7" reversible="false">
        <listOfReactants>
          <speciesReference species="C1pp_Ly" stoichiometry="1" constant="true"/>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
          <speciesReference species="C1pp_Lsy" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls2 </ci>
              <ci> C1pp_Ly </ci>
              <ci> ppERK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ls2_8" reversible="false">
        <listOfReactants>
          <speciesReference species="C2pp_Ly" stoichiometry="1" constant="true"/>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
          <speciesReference species="C2pp_Lsy" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> ls2 </ci>
              <ci> C2pp_Ly </ci>
              <ci> ppERK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="tp_1" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1p_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> tp </ci>
              <ci> C1_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="tp_2" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2p_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> tp </ci>
              <ci> C2_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="tp_3" reversible="false">
        <listOfReactants>
          <speciesReference species="C1p_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1pp_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> tp </ci>
              <ci> C1p_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="tp_4" reversible="false">
        <listOfReactants>
          <speciesReference species="C2p_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2pp_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> tp </ci>
              <ci> C2p_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="tp_5" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1p_Lsy" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> tp </ci>
              <ci> C1_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="tp_6" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2p_Lsy" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> tp </ci>
              <ci> C2_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="tp_7" reversible="false">
        <listOfReactants>
          <speciesReference species="C1p_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1pp_Lsy" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> tp </ci>
              <ci> C1p_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="tp_8" reversible="false">
        <listOfReactants>
          <speciesReference species="C2p_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2pp_Lsy" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> tp </ci>
              <ci> C2p_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s0_1" reversible="false">
        <listOfReactants>
          <speciesReference species="SHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s0 </ci>
              <ci> SHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s1_1" reversible="false">
        <listOfReactants>
          <speciesReference species="SHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s1 </ci>
              <ci> SHP </ci>
              <ci> C1_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s1_2" reversible="false">
        <listOfReactants>
          <speciesReference species="SHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s1 </ci>
              <ci> SHP </ci>
              <ci> C2_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s1_3" reversible="false">
        <listOfReactants>
          <speciesReference species="SHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1p_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1p_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s1 </ci>
              <ci> SHP </ci>
              <ci> C1p_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s1_4" reversible="false">
        <listOfReactants>
          <speciesReference species="SHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2p_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2p_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s1 </ci>
              <ci> SHP </ci>
              <ci> C2p_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s1_5" reversible="false">
        <listOfReactants>
          <speciesReference species="SHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1pp_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1pp_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s1 </ci>
              <ci> SHP </ci>
              <ci> C1pp_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s1_6" reversible="false">
        <listOfReactants>
          <speciesReference species="SHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2pp_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2pp_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s1 </ci>
              <ci> SHP </ci>
              <ci> C2pp_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s2_1" reversible="false">
        <listOfReactants>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="SHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s2 </ci>
              <ci> pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s2_2" reversible="false">
        <listOfReactants>
          <speciesReference species="TCR_pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="SHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s2 </ci>
              <ci> TCR_pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s2_3" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="SHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s2 </ci>
              <ci> C1_pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s2_4" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="SHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s2 </ci>
              <ci> C2_pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s2_5" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_L_pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="SHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1_L" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s2 </ci>
              <ci> C1_L_pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s2_6" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_L_pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="SHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2_L" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s2 </ci>
              <ci> C2_L_pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s3_1" reversible="false">
        <listOfReactants>
          <speciesReference species="TCR_pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="TCR" stoichiometry="1" constant="true"/>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s3 </ci>
              <ci> TCR_pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s3_2" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1" stoichiometry="1" constant="true"/>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s3 </ci>
              <ci> C1_pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s3_3" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2" stoichiometry="1" constant="true"/>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s3 </ci>
              <ci> C2_pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s3_4" reversible="false">
        <listOfReactants>
          <speciesReference species="C1_L_pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1_L" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s3 </ci>
              <ci> C1_L_pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="s3_5" reversible="false">
        <listOfReactants>
          <speciesReference species="C2_L_pSHP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pSHP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2_L" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> s3 </ci>
              <ci> C2_L_pSHP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="z0_1" reversible="false">
        <listOfReactants>
          <speciesReference species="ZAP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pZAP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> z0 </ci>
              <ci> ZAP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="z1_1" reversible="false">
        <listOfReactants>
          <speciesReference species="ZAP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1pp_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pZAP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1pp_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> z1 </ci>
              <ci> ZAP </ci>
              <ci> C1pp_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="z1_2" reversible="false">
        <listOfReactants>
          <speciesReference species="ZAP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2pp_Ly" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pZAP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2pp_Ly" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> z1 </ci>
              <ci> ZAP </ci>
              <ci> C2pp_Ly </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="z1_3" reversible="false">
        <listOfReactants>
          <speciesReference species="ZAP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1pp_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pZAP" stoichiometry="1" constant="true"/>
          <speciesReference species="C1pp_Lsy" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> z1 </ci>
              <ci> ZAP </ci>
              <ci> C1pp_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="z1_4" reversible="false">
        <listOfReactants>
          <speciesReference species="ZAP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2pp_Lsy" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pZAP" stoichiometry="1" constant="true"/>
          <speciesReference species="C2pp_Lsy" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> z1 </ci>
              <ci> ZAP </ci>
              <ci> C2pp_Lsy </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="z2_1" reversible="false">
        <listOfReactants>
          <speciesReference species="pZAP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="ZAP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> z2 </ci>
              <ci> pZAP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="m1_1" reversible="false">
        <listOfReactants>
          <speciesReference species="MEK" stoichiometry="1" constant="true"/>
          <speciesReference species="pZAP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pZAP" stoichiometry="1" constant="true"/>
          <speciesReference species="pMEK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> m1 </ci>
              <ci> MEK </ci>
              <ci> pZAP </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="m1_2" reversible="false">
        <listOfReactants>
          <speciesReference species="pZAP" stoichiometry="1" constant="true"/>
          <speciesReference species="pMEK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="pZAP" stoichiometry="1" constant="true"/>
          <speciesReference species="ppMEK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> m1 </ci>
              <ci> pZAP </ci>
              <ci> pMEK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="m2_1" reversible="false">
        <listOfReactants>
          <speciesReference species="pMEK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="MEK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> m2 </ci>
              <ci> pMEK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="m2_2" reversible="false">
        <listOfReactants>
          <speciesReference species="ppMEK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="MEK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> m2 </ci>
              <ci> ppMEK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="e1_1" reversible="false">
        <listOfReactants>
          <speciesReference species="ERK" stoichiometry="1" constant="true"/>
          <speciesReference species="ppMEK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="ppMEK" stoichiometry="1" constant="true"/>
          <speciesReference species="pERK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> e1 </ci>
              <ci> ERK </ci>
              <ci> ppMEK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="e1_2" reversible="false">
        <listOfReactants>
          <speciesReference species="ppMEK" stoichiometry="1" constant="true"/>
          <speciesReference species="pERK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="ppMEK" stoichiometry="1" constant="true"/>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> e1 </ci>
              <ci> ppMEK </ci>
              <ci> pERK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="e2_1" reversible="false">
        <listOfReactants>
          <speciesReference species="pERK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="ERK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> e2 </ci>
              <ci> pERK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="e2_2" reversible="false">
        <listOfReactants>
          <speciesReference species="ppERK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="ERK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> e2 </ci>
              <ci> ppERK </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
