<?xml version="1.0" encoding="UTF-8"?>
<!-- A PSAP that rings until the call is cancelled. -->
<scenario name="ringing">
  <recv request="INVITE">
    <action>
      <ereg regexp="^INVITE urn:service:sos.ecall.automatic SIP/2.0" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="CSeq: ([0-9]+) INVITE" search_in="msg" check_it="true" assign_to="seen,sequence"/>
      <ereg regexp="(Via: [[:print:]]+[[:space:]]+)*Via: [[:print:]]+" search_in="msg" check_it="true" assign_to="vias"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 180 Ringing
    [last_Via:]
    [last_From:]
    [last_To:];tag=psap[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="CANCEL"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=psap[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send><![CDATA[
    SIP/2.0 487 Request Terminated
    [$vias]
    [last_From:]
    [last_To:];tag=psap[call_number]
    [last_Call-ID:]
    CSeq: [$sequence] INVITE
    Content-Length: 0
  ]]></send>
  <recv request="ACK"/>
</scenario>
