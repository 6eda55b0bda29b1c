<?xml version="1.0" encoding="UTF-8"?>
<!-- A PSAP that acknowledges the data, asks for it again, and hangs up. -->
<scenario name="asking">
  <recv request="INVITE" rrs="true">
    <action>
      <ereg regexp="^INVITE urn:service:sos.ecall.automatic SIP/2.0" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="cid:([0-9a-z@.]+).;purpose=EmergencyCallData.VEDS" search_in="msg" check_it="true" assign_to="seen,veds"/>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="caller"/>
      <ereg regexp=".*" search_in="hdr" header="To:" assign_to="psap"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=psap[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    [last_Record-Route:]
    Contact: <sip:psap@[local_ip]:[local_port];transport=[transport]>
    Recv-Info: EmergencyCallData.VEDS
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=psap 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 0

    --part
    Content-Type: application/EmergencyCallData.Control+xml

    <EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">
    <ack ref="[$veds]" received="true"/>
    </EmergencyCallData.Control>
    --part--
  ]]></send>
  <recv request="ACK"/>
  <send retrans="500"><![CDATA[
    INFO [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    [routes]
    Max-Forwards: 70
    From: [$psap];tag=psap[call_number]
    To: [$caller]
    Call-ID: [call_id]
    CSeq: 1 INFO
    Info-Package: EmergencyCallData.VEDS
    Content-Disposition: Info-Package
    Content-Type: application/EmergencyCallData.Control+xml
    Content-Length: [len]

    <EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">
    <request action="send-data" datatype="VEDS"/>
    </EmergencyCallData.Control>
  ]]></send>
  <recv response="200"/>
  <recv request="INFO">
    <action>
      <ereg regexp="Info-Package: EmergencyCallData.VEDS" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="AutomatedCrashNotification" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    [routes]
    Max-Forwards: 70
    From: [$psap];tag=psap[call_number]
    To: [$caller]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
