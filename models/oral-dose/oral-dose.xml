<?xml version="1.0" encoding="UTF-8"?>
<!-- Created by libAntimony version v3.3.0 with libSBML version 5.21.2. -->
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model metaid="oral_dose" id="oral_dose">
    <listOfParameters>
      <parameter id="gut" value="0" constant="false"/>
      <parameter id="ka" name="rate of absorption (1/h)" value="1" constant="true"/>
      <parameter id="body" value="0" constant="false"/>
      <parameter id="CL" name="clearance (L/h)" value="4" constant="true"/>
      <parameter id="volume_of_distribution" constant="false"/>
      <parameter id="V" name="volume of distribution at 70 kg (L)" value="30" constant="true"/>
      <parameter id="weight" name="body weight (kg)" value="70" constant="true"/>
      <parameter id="plasma" constant="false"/>
    </listOfParameters>
    <listOfRules>
      <rateRule variable="gut">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <apply>
              <minus/>
              <ci> ka </ci>
            </apply>
            <ci> gut </ci>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="body">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <times/>
              <ci> ka </ci>
              <ci> gut </ci>
            </apply>
            <apply>
              <times/>
              <apply>
                <divide/>
                <ci> CL </ci>
                <ci> volume_of_distribution </ci>
              </apply>
              <ci> body </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <assignmentRule variable="volume_of_distribution">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <apply>
              <times/>
              <ci> V </ci>
              <ci> weight </ci>
            </apply>
            <cn type="integer"> 70 </cn>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="plasma">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <ci> body </ci>
            <ci> volume_of_distribution </ci>
          </apply>
        </math>
      </assignmentRule>
    </listOfRules>
  </model>
</sbml>
