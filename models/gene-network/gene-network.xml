<?xml version="1.0" encoding="UTF-8"?>
<!-- Created by libAntimony version v3.3.0 with libSBML version 5.21.2. -->
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model metaid="gene_network" id="gene_network">
    <listOfFunctionDefinitions>
      <functionDefinition id="activation">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <lambda>
            <bvar>
              <ci> p </ci>
            </bvar>
            <bvar>
              <ci> K </ci>
            </bvar>
            <bvar>
              <ci> h </ci>
            </bvar>
            <apply>
              <divide/>
              <apply>
                <power/>
                <apply>
                  <divide/>
                  <ci> p </ci>
                  <ci> K </ci>
                </apply>
                <ci> h </ci>
              </apply>
              <apply>
                <plus/>
                <cn type="integer"> 1 </cn>
                <apply>
                  <power/>
                  <apply>
                    <divide/>
                    <ci> p </ci>
                    <ci> K </ci>
                  </apply>
                  <ci> h </ci>
                </apply>
              </apply>
            </apply>
          </lambda>
        </math>
      </functionDefinition>
      <functionDefinition id="repression">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <lambda>
            <bvar>
              <ci> p </ci>
            </bvar>
            <bvar>
              <ci> K </ci>
            </bvar>
            <bvar>
              <ci> h </ci>
            </bvar>
            <apply>
              <divide/>
              <cn type="integer"> 1 </cn>
              <apply>
                <plus/>
                <cn type="integer"> 1 </cn>
                <apply>
                  <power/>
                  <apply>
                    <divide/>
                    <ci> p </ci>
                    <ci> K </ci>
                  </apply>
                  <ci> h </ci>
                </apply>
              </apply>
            </apply>
          </lambda>
        </math>
      </functionDefinition>
    </listOfFunctionDefinitions>
    <listOfParameters>
      <parameter id="m1" value="0" constant="false"/>
      <parameter id="present1" value="1" constant="true"/>
      <parameter id="make1" value="2" constant="true"/>
      <parameter id="lose1" value="1" constant="true"/>
      <parameter id="m2" value="0" constant="false"/>
      <parameter id="present2" value="1" constant="true"/>
      <parameter id="make2" value="2" constant="true"/>
      <parameter id="p1" value="1" constant="false"/>
      <parameter id="K12" value="2" constant="true"/>
      <parameter id="h12" value="2" constant="true"/>
      <parameter id="p3" value="1" constant="false"/>
      <parameter id="K32" value="2" constant="true"/>
      <parameter id="h32" value="2" constant="true"/>
      <parameter id="lose2" value="1" constant="true"/>
      <parameter id="m3" value="0" constant="false"/>
      <parameter id="present3" value="1" constant="true"/>
      <parameter id="make3" value="2" constant="true"/>
      <parameter id="p2" value="1" constant="false"/>
      <parameter id="K23" value="2" constant="true"/>
      <parameter id="h23" value="2" constant="true"/>
      <parameter id="lose3" value="1" constant="true"/>
      <parameter id="m4" value="0" constant="false"/>
      <parameter id="present4" value="1" constant="true"/>
      <parameter id="make4" value="2" constant="true"/>
      <parameter id="K14" value="2" constant="true"/>
      <parameter id="h14" value="2" constant="true"/>
      <parameter id="p5" value="1" constant="false"/>
      <parameter id="K54" value="2" constant="true"/>
      <parameter id="h54" value="2" constant="true"/>
      <parameter id="lose4" value="1" constant="true"/>
      <parameter id="m5" value="0" constant="false"/>
      <parameter id="present5" value="1" constant="true"/>
      <parameter id="make5" value="2" constant="true"/>
      <parameter id="K25" value="2" constant="true"/>
      <parameter id="h25" value="2" constant="true"/>
      <parameter id="lose5" value="1" constant="true"/>
      <parameter id="m6" value="0" constant="false"/>
      <parameter id="present6" value="1" constant="true"/>
      <parameter id="make6" value="2" constant="true"/>
      <parameter id="p4" value="1" constant="false"/>
      <parameter id="K46" value="2" constant="true"/>
      <parameter id="h46" value="2" constant="true"/>
      <parameter id="K36" value="2" constant="true"/>
      <parameter id="h36" value="2" constant="true"/>
      <parameter id="lose6" value="1" constant="true"/>
      <parameter id="translate1" value="2" constant="true"/>
      <parameter id="decay" value="0.5" constant="true"/>
      <parameter id="translate2" value="2" constant="true"/>
      <parameter id="translate3" value="2" constant="true"/>
      <parameter id="translate4" value="2" constant="true"/>
      <parameter id="translate5" value="2" constant="true"/>
      <parameter id="p6" value="1" constant="false"/>
      <parameter id="translate6" value="2" constant="true"/>
    </listOfParameters>
    <listOfRules>
      <rateRule variable="m1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <times/>
              <ci> present1 </ci>
              <ci> make1 </ci>
            </apply>
            <apply>
              <times/>
              <ci> lose1 </ci>
              <ci> m1 </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="m2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <times/>
              <ci> present2 </ci>
              <ci> make2 </ci>
              <apply>
                <ci> activation </ci>
                <ci> p1 </ci>
                <ci> K12 </ci>
                <ci> h12 </ci>
              </apply>
              <apply>
                <ci> repression </ci>
                <ci> p3 </ci>
                <ci> K32 </ci>
                <ci> h32 </ci>
              </apply>
            </apply>
            <apply>
              <times/>
              <ci> lose2 </ci>
              <ci> m2 </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="p1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <times/>
              <ci> translate1 </ci>
              <ci> m1 </ci>
            </apply>
            <apply>
              <times/>
              <ci> decay </ci>
              <ci> p1 </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="p3">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <times/>
              <ci> translate3 </ci>
              <ci> m3 </ci>
            </apply>
            <apply>
              <times/>
              <ci> decay </ci>
              <ci> p3 </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="m3">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <times/>
              <ci> present3 </ci>
              <ci> make3 </ci>
              <apply>
                <ci> activation </ci>
                <ci> p2 </ci>
                <ci> K23 </ci>
                <ci> h23 </ci>
              </apply>
            </apply>
            <apply>
              <times/>
              <ci> lose3 </ci>
              <ci> m3 </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="p2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <times/>
              <ci> translate2 </ci>
              <ci> m2 </ci>
            </apply>
            <apply>
              <times/>
              <ci> decay </ci>
              <ci> p2 </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="m4">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <times/>
              <ci> present4 </ci>
              <ci> make4 </ci>
              <apply>
                <ci> activation </ci>
                <ci> p1 </ci>
                <ci> K14 </ci>
                <ci> h14 </ci>
              </apply>
              <apply>
                <ci> repression </ci>
                <ci> p5 </ci>
                <ci> K54 </ci>
                <ci> h54 </ci>
              </apply>
            </apply>
            <apply>
              <times/>
              <ci> lose4 </ci>
              <ci> m4 </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="p5">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <times/>
              <ci> translate5 </ci>
              <ci> m5 </ci>
            </apply>
            <apply>
              <times/>
              <ci> decay </ci>
              <ci> p5 </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="m5">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <times/>
              <ci> present5 </ci>
              <ci> make5 </ci>
              <apply>
                <ci> activation </ci>
                <ci> p2 </ci>
                <ci> K25 </ci>
                <ci> h25 </ci>
              </apply>
            </apply>
            <apply>
              <times/>
              <ci> lose5 </ci>
              <ci> m5 </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="m6">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <times/>
              <ci> present6 </ci>
              <ci> make6 </ci>
              <apply>
                <ci> activation </ci>
                <ci> p4 </ci>
                <ci> K46 </ci>
                <ci> h46 </ci>
              </apply>
              <apply>
                <ci> repression </ci>
                <ci> p3 </ci>
                <ci> K36 </ci>
                <ci> h36 </ci>
              </apply>
            </apply>
            <apply>
              <times/>
              <ci> lose6 </ci>
              <ci> m6 </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="p4">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <times/>
              <ci> translate4 </ci>
              <ci> m4 </ci>
            </apply>
            <apply>
              <times/>
              <ci> decay </ci>
              <ci> p4 </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="p6">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <times/>
              <ci> translate6 </ci>
              <ci> m6 </ci>
            </apply>
            <apply>
              <times/>
              <ci> decay </ci>
              <ci> p6 </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
    </listOfRules>
  </model>
</sbml>
