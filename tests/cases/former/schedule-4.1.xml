<?xml version="1.0" encoding="UTF-8"?>
<ScheduleDocument xmlns="urn:entsoe.eu:wgedi:ess:scheduledocument:4:1">
  <MessageIdentification v="PLAN-7"/>
  <MessageVersion v="1"/>
  <MessageType v="A01"/>
  <ProcessType v="A17"/>
  <ScheduleClassificationType v="A01"/>
  <SenderIdentification v="8710001123456" codingScheme="A10"/>
  <SenderRole v="A08"/>
  <ReceiverIdentification v="8712345000011" codingScheme="A10"/>
  <ReceiverRole v="A04"/>
  <CreationDateTime v="2026-06-14T11:00:00Z"/>
  <ScheduleTimeInterval v="2026-06-14T22:00Z/2026-06-15T22:00Z"/>
  <Domain v="10YNL----------L" codingScheme="A01"/>
  <ScheduleTimeSeries>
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
  </ScheduleTimeSeries>
</ScheduleDocument>
