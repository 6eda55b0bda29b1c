<?xml version="1.0" encoding="UTF-8"?>
<!-- A PSAP that has no call taker free, but acknowledges the data. -->
<scenario name="busy">
  <recv request="INVITE">
    <action>
      <ereg regexp="^INVITE urn:service:sos.ecall.automatic SIP/2.0" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="cid:([0-9a-z@.]+).;purpose=EmergencyCallData.VEDS" search_in="msg" check_it="true" assign_to="seen,veds"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 486 Busy Here
    [last_Via:]
    [last_From:]
    [last_To:];tag=psap[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Type: application/EmergencyCallData.Control+xml
    Content-Length: [len]

    <EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">
    <ack ref="[$veds]" received="true"/>
    </EmergencyCallData.Control>
  ]]></send>
  <recv request="ACK"/>
</scenario>
