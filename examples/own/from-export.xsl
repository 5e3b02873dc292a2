<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns="http://www.energinet.dk/schemas/BalResp/XML/MarketScheduleDocument/v1">
  <xsl:template match="/Export">
    <MarketScheduleDocument>
      <MessageIdentification v="{@id}"/>
      <MessageVersion v="1"/>
      <MessageType v="A01"/>
      <ProcessType v="A17"/>
      <ScheduleClassificationType v="A01"/>
      <SenderIdentification v="{@from}" codingScheme="A10"/>
      <SenderRole v="A08"/>
      <ReceiverIdentification v="{@to}" codingScheme="A10"/>
      <ReceiverRole v="A04"/>
      <MessageDateTime v="{@made}"/>
      <ScheduleTimeInterval v="{@period}"/>
      <xsl:apply-templates select="Purchase"/>
    </MarketScheduleDocument>
  </xsl:template>
  <xsl:template match="Purchase">
    <ScheduleTimeSeries>
      <SendersTimeSeriesIdentification v="{@id}"/>
      <SendersTimeSeriesVersion v="1"/>
      <BusinessType v="A08"/>
      <Product v="8716867000016"/>
      <ObjectAggregation v="A03"/>
      <InArea v="{@area}" codingScheme="A01"/>
      <OutArea v="{@area}" codingScheme="A01"/>
      <InParty v="{../@from}" codingScheme="A10"/>
      <OutParty v="{@seller}" codingScheme="A10"/>
      <MeasurementUnit v="MAW"/>
      <Period>
        <TimeInterval v="{../@period}"/>
        <Resolution v="PT60M"/>
        <xsl:for-each select="MW">
          <Interval><Pos v="{position()}"/><Qty v="{.}"/></Interval>
        </xsl:for-each>
      </Period>
    </ScheduleTimeSeries>
  </xsl:template>
</xsl:stylesheet>
