"""The keys of the NREL 5 MW deck that the importer may pass over in silence, each under its reason."""

from openfast_bridge.deck.layouts import indexed

#: They set the accuracy of OpenFAST's solvers, or what it writes. The reduced model has its own.
SOLVER_AND_OUTPUT = {
    "OpenFAST": "Echo AbortLevel TMax ModCoupling InterpOrder NumCrctn RhoInf ConvTol MaxConvIter DT_UJac UJacSclFact "
    "SumPrint SttsTime ChkptTime DT_Out TStart OutFileFmt TabDelim OutFmt Linearize CalcSteady TrimCase TrimTol "
    "TrimGain Twr_Kdmp Bld_Kdmp NLinTimes LinTimes LinInputs LinOutputs LinOutJac LinOutMod WrVTK VTK_type "
    "VTK_fields VTK_fps",
    "ElastoDyn": "Echo Method DT SumPrint OutFile TabDelim OutFmt TStart DecFact",
    "AeroDyn": "Echo CavitCheck CompAA AA_InputFile IndToler MaxIter InCol_Cpmin SumPrint NBlOuts NTwOuts",
    "ServoDyn": "Echo SumPrint OutFile TabDelim OutFmt TStart",
    "Airfoil": "NumCoords BL_file",
}
#: The manual says that a case replaces a deck's wind, initial conditions and controller.
SET_BY_THE_CASE = {
    "OpenFAST": "CompInflow InflowFile",
    "ElastoDyn": f"OoPDefl IPDefl {indexed('BlPitch')} Azimuth RotSpeed TTDspFA TTDspSS",
    "ServoDyn": f"DLL_FileName DLL_ProcName {indexed('PitNeut')} VS_RtGnSp VS_RtTq VS_Rgn2K VS_SlPc",
}
#: They only take effect under a switch that is off in this deck, and that is itself modelled or noted.
#: `test_reading_as_openfast` checks that OpenFAST's results do not depend on the numbers and flags among them.
SWITCHED_OFF = {
    "OpenFAST": "AirDens SpdSound WtrDens KinVisc Patm Pvap WtrDpth MSL2SWL "
    f"{indexed('BDBldFile')} SeaStFile HydroFile SubFile MooringFile IceFile SoilFile",
    "ElastoDyn": "TeetDOF TeetDefl UndSling Delta3 HubIner_Teeter TeetMod TeetDmpP TeetDmp TeetCDmp TeetSStP TeetHStP "
    "TeetSSSp TeetHSSp PtfmCMxt PtfmCMyt PtfmCMzt PtfmRefzt PtfmMass PtfmRIner PtfmPIner PtfmYIner PtfmXYIner "
    f"PtfmYZIner PtfmXZIner {indexed('PBrIner BlPIner')} M_CSmax M_FCSmax M_MCSmax M_CD M_FCD M_MCD sig_v sig_v2 "
    "OmgCut FurlFile TwrGagNd",
    "AeroDyn": "KinVisc Patm Pvap SectAvgWeighting SectAvgNPoints SectAvgPsiBwd SectAvgPsiFwd tau1_const "
    "OLAFInputFileName AoA34 IntegrationMethod AFTabMod VolHub HubCenBx VolNac NacCenB NacArea NacCd NacDragAC "
    "TFinFile",
    "ServoDyn": f"{indexed('PitSpr PitDamp PitManRat BlPitchF')} GenModel SpdGenOn SIG_SlPc SIG_SySp SIG_RtTq SIG_PORt "
    "TEC_Freq TEC_NPol TEC_SRes TEC_RRes TEC_VLL TEC_SLR TEC_RLR TEC_MR THSSBrDp TYCOn YawManRat "
    "NacYawF AfC_Mean AfC_Amp AfC_Phase",
    "Airfoil": "NonDimArea NumTabs Re UserProp alpha1 alpha2 eta_e S1 S2 S3 S4 Cm0 k0 k1 k2 k3 k1_hat",
}
#: Without platform DOFs, the position of the reference point changes only the rounding.
ARBITRARY = {"ElastoDyn": "PtfmRefxt PtfmRefyt"}


def ignored_keys(format_name):
    groups = (SOLVER_AND_OUTPUT, SET_BY_THE_CASE, SWITCHED_OFF, ARBITRARY)
    return {key for group in groups for key in group.get(format_name, "").split()}
