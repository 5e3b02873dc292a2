<?xml version="1.0" encoding="UTF-8"?>
<MarketScheduleDocument xmlns="http://www.energinet.dk/schemas/BalResp/XML/MarketScheduleDocument/v2" xmlns:gw="urn:delfor-gateway:extensions:1">
  <MessageIdentification v="DESK-0615"/>
  <MessageVersion v="1"/>
  <MessageType v="A01"/>
  <ProcessType v="A17"/>
  <ScheduleClassificationType v="A01"/>
  <SenderIdentification v="8710001123456" codingScheme="A10"/>
  <SenderRole v="A08"/>
  <ReceiverIdentification v="8712345000011" codingScheme="A10"/>
  <ReceiverRole v="A04"/>
  <MessageDateTime v="2026-06-14T09:00:00Z"/>
  <ScheduleTimeInterval v="2026-06-14T22:00Z/2026-06-15T22:00Z"/>
  <Domain v="10YNL----------L" codingScheme="A01"/>
  <ScheduleTimeSeries>
    <SendersTimeSeriesIdentification v="FROM-WIND"/>
    <SendersTimeSeriesVersion v="1"/>
    <BusinessType v="A08"/>
    <Product v="8716867000016"/>
    <ObjectAggregation v="A03"/>
    <InArea v="10YNL----------L" codingScheme="A01"/>
    <OutArea v="10YNL----------L" codingScheme="A01"/>
    <InParty v="8710001123456" codingScheme="A10"/>
    <OutParty v="8710005000012" codingScheme="A10"/>
    <MeasurementUnit v="MAW"/>
    <Period>
      <TimeInterval v="2026-06-14T22:00Z/2026-06-15T22:00Z"/>
      <Resolution v="PT60M"/>
      <Interval><Pos v="1"/><Qty v="20"/></Interval>
      <Interval><Pos v="2"/><Qty v="20"/></Interval>
      <Interval><Pos v="3"/><Qty v="20"/></Interval>
      <Interval><Pos v="4"/><Qty v="20"/></Interval>
      <Interval><Pos v="5"/><Qty v="20"/></Interval>
      <Interval><Pos v="6"/><Qty v="20"/></Interval>
      <Interval><Pos v="7"/><Qty v="26"/></Interval>
      <Interval><Pos v="8"/><Qty v="26"/></Interval>
      <Interval><Pos v="9"/><Qty v="26"/></Interval>
      <Interval><Pos v="10"/><Qty v="26"/></Interval>
      <Interval><Pos v="11"/><Qty v="26"/></Interval>
      <Interval><Pos v="12"/><Qty v="26"/></Interval>
      <Interval><Pos v="13"/><Qty v="30"/></Interval>
      <Interval><Pos v="14"/><Qty v="30"/></Interval>
      <Interval><Pos v="15"/><Qty v="30"/></Interval>
      <Interval><Pos v="16"/><Qty v="30"/></Interval>
      <Interval><Pos v="17"/><Qty v="30"/></Interval>
      <Interval><Pos v="18"/><Qty v="30"/></Interval>
      <Interval><Pos v="19"/><Qty v="24"/></Interval>
      <Interval><Pos v="20"/><Qty v="24"/></Interval>
      <Interval><Pos v="21"/><Qty v="24"/></Interval>
      <Interval><Pos v="22"/><Qty v="24"/></Interval>
      <Interval><Pos v="23"/><Qty v="24"/></Interval>
      <Interval><Pos v="24"/><Qty v="24"/></Interval>
    </Period>
  </ScheduleTimeSeries>
  <ScheduleTimeSeries>
    <SendersTimeSeriesIdentification v="TO-SUPPLIER"/>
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
      <TimeInterval v="2026-06-14T22:00Z/2026-06-15T22:00Z"/>
      <Resolution v="PT60M"/>
      <Interval><Pos v="1"/><Qty v="-20"/></Interval>
      <Interval><Pos v="2"/><Qty v="-20"/></Interval>
      <Interval><Pos v="3"/><Qty v="-20"/></Interval>
      <Interval><Pos v="4"/><Qty v="-20"/></Interval>
      <Interval><Pos v="5"/><Qty v="-20"/></Interval>
      <Interval><Pos v="6"/><Qty v="-20"/></Interval>
      <Interval><Pos v="7"/><Qty v="-26"/></Interval>
      <Interval><Pos v="8"/><Qty v="-26"/></Interval>
      <Interval><Pos v="9"/><Qty v="-26"/></Interval>
      <Interval><Pos v="10"/><Qty v="-26"/></Interval>
      <Interval><Pos v="11"/><Qty v="-26"/></Interval>
      <Interval><Pos v="12"/><Qty v="-26"/></Interval>
      <Interval><Pos v="13"/><Qty v="-30"/></Interval>
      <Interval><Pos v="14"/><Qty v="-30"/></Interval>
      <Interval><Pos v="15"/><Qty v="-30"/></Interval>
      <Interval><Pos v="16"/><Qty v="-30"/></Interval>
      <Interval><Pos v="17"/><Qty v="-30"/></Interval>
      <Interval><Pos v="18"/><Qty v="-30"/></Interval>
      <Interval><Pos v="19"/><Qty v="-24"/></Interval>
      <Interval><Pos v="20"/><Qty v="-24"/></Interval>
      <Interval><Pos v="21"/><Qty v="-24"/></Interval>
      <Interval><Pos v="22"/><Qty v="-24"/></Interval>
      <Interval><Pos v="23"/><Qty v="-24"/></Interval>
      <Interval><Pos v="24"/><Qty v="-24"/></Interval>
    </Period>
  </ScheduleTimeSeries>
</MarketScheduleDocument>
