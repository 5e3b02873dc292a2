<?xml version="1.0" encoding="UTF-8"?>
<ConfirmationReport xmlns="urn:entsoe.eu:wgedi:ess:confirmationreport:4:1">
  <MessageIdentification v="CNF-3"/>
  <MessageType v="A07"/>
  <CreationDateTime v="2026-06-14T11:00:00Z"/>
  <SenderIdentification v="8712345000011" codingScheme="A10"/>
  <SenderRole v="A04"/>
  <ReceiverIdentification v="8710001123456" codingScheme="A10"/>
  <ReceiverRole v="A08"/>
  <ScheduleTimeInterval v="2026-06-14T22:00Z/2026-06-15T22:00Z"/>
  <ConfirmedMessageIdentification v="PLAN-7"/>
  <ConfirmedMessageVersion v="1"/>
  <Domain v="10YNL----------L" codingScheme="A01"/>
  <TimeSeriesConfirmation>
    <SendersTimeSeriesIdentification v="S1"/>
    <SendersTimeSeriesVersion v="1"/>
    <BusinessType v="A08"/>
    <Product v="8716867000016"/>
    <ObjectAggregation v="A03"/>
    <InArea v="10YNL----------L" codingScheme="A01"/>
    <OutArea v="10YNL----------L" codingScheme="A01"/>
    <InParty v="8710001123456" codingScheme="A10"/>
    <OutParty v="8710002000015" codingScheme="A10"/>
    <MeasurementUnit v="MAW"/>
    <Period>
      <TimeInterval v="2026-06-14T22:00Z/2026-06-15T00:00Z"/>
      <Resolution v="PT60M"/>
      <Interval><Pos v="1"/><Qty v="5"/></Interval>
      <Interval><Pos v="2"/><Qty v="-7"/></Interval>
    </Period>
  </TimeSeriesConfirmation>
  <ImposedTimeSeries>
    <ImposedTimeSeriesIdentification v="S2"/>
    <ImposedTimeSeriesVersion v="1"/>
    <BusinessType v="A08"/>
    <Product v="8716867000016"/>
    <ObjectAggregation v="A03"/>
    <InArea v="10YNL----------L" codingScheme="A01"/>
    <OutArea v="10YNL----------L" codingScheme="A01"/>
    <InParty v="8710001123456" codingScheme="A10"/>
    <OutParty v="8710002000015" codingScheme="A10"/>
    <MeasurementUnit v="MAW"/>
    <Period>
      <TimeInterval v="2026-06-14T22:00Z/2026-06-15T00:00Z"/>
      <Resolution v="PT60M"/>
      <Interval><Pos v="1"/><Qty v="5"/></Interval>
      <Interval><Pos v="2"/><Qty v="-7"/></Interval>
    </Period>
    <Reason>
      <ReasonCode v="A30"/>
    </Reason>
  </ImposedTimeSeries>
  <Reason>
    <ReasonCode v="A07"/>
  </Reason>
</ConfirmationReport>
